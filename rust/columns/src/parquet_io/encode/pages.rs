//! Frames and compresses the pages of one column chunk.

use bytes::Bytes;
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::file::metadata::{ColumnChunkMetaData, ColumnChunkMetaDataBuilder};
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;
use serde::Deserialize;
use xlr8_bson::error::{Error, Result};

use crate::parquet_io::error::bad_parquet;

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Codec {
    Zstd,
    Snappy,
    None,
}

pub enum Compressor {
    Zstd(zstd::bulk::Compressor<'static>),
    Snappy(Box<snap::raw::Encoder>),
    None,
}

impl Compressor {
    pub fn new(codec: Codec) -> Result<Self> {
        Ok(match codec {
            Codec::Zstd => Self::Zstd(zstd::bulk::Compressor::new(1).map_err(Error::internal)?),
            Codec::Snappy => Self::Snappy(Box::new(snap::raw::Encoder::new())),
            Codec::None => Self::None,
        })
    }

    fn compress(&mut self, plain: &[u8]) -> Result<Vec<u8>> {
        match self {
            Self::Zstd(zstd) => zstd.compress(plain).map_err(Error::internal),
            Self::Snappy(snappy) => snappy.compress_vec(plain).map_err(Error::internal),
            Self::None => Ok(plain.into()),
        }
    }

    fn compression(&self) -> Compression {
        match self {
            Self::Zstd(_) => Compression::ZSTD(ZstdLevel::default()),
            Self::Snappy(_) => Compression::SNAPPY,
            Self::None => Compression::UNCOMPRESSED,
        }
    }
}

pub struct Pages<'a> {
    compressor: &'a mut Compressor,
    out: &'a mut Vec<u8>,
    start: usize,
    data_start: usize,
    plain_bytes: usize,
    slots: usize,
    encodings: Vec<Encoding>,
}

impl<'a> Pages<'a> {
    pub fn new(compressor: &'a mut Compressor, out: &'a mut Vec<u8>) -> Self {
        let start = out.len();
        Self {
            compressor,
            out,
            start,
            data_start: start,
            plain_bytes: 0,
            slots: 0,
            encodings: vec![Encoding::RLE],
        }
    }

    /// It must come first.
    pub fn dictionary(&mut self, plain: &[u8], entries: usize) -> Result<()> {
        let (num_values, encoding) = (entries as u32, Encoding::PLAIN);
        self.write(plain, &|buf| Page::DictionaryPage { buf, num_values, encoding, is_sorted: false })?;
        self.data_start = self.out.len();
        Ok(())
    }

    pub fn data(&mut self, plain: &[u8], slots: usize, encoding: Encoding) -> Result<()> {
        self.slots += slots;
        self.write(plain, &|buf| Page::DataPage {
            buf,
            num_values: slots as u32,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        })
    }

    fn write(&mut self, plain: &[u8], page: &dyn Fn(Bytes) -> Page) -> Result<()> {
        let page = CompressedPage::new(page(self.compressor.compress(plain)?.into()), plain.len());
        if !self.encodings.contains(&page.encoding()) {
            self.encodings.push(page.encoding());
        }
        let mut sink = TrackedWrite::new(&mut *self.out);
        self.plain_bytes +=
            SerializedPageWriter::new(&mut sink).write_page(page).map_err(bad_parquet)?.uncompressed_size;
        sink.into_inner().map(drop).map_err(bad_parquet)
    }

    pub fn finish(self, leaf: ColumnDescPtr) -> ColumnChunkMetaDataBuilder {
        ColumnChunkMetaData::builder(leaf)
            .set_compression(self.compressor.compression())
            .set_encodings(self.encodings)
            .set_num_values(self.slots as i64)
            .set_total_compressed_size((self.out.len() - self.start) as i64)
            .set_total_uncompressed_size(self.plain_bytes as i64)
            .set_dictionary_page_offset((self.data_start > self.start).then_some(self.start as i64))
            .set_data_page_offset(self.data_start as i64)
    }
}
