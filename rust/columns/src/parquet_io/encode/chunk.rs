//! A leaf's column chunk: through a dictionary if its values repeat, else as differences or as they are.

use parquet::basic::{Encoding, Type};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::statistics::Statistics;
use parquet::schema::types::ColumnDescPtr;
use xlr8_bson::bytes::{append, common_prefix, same_bytes};
use xlr8_bson::error::Result;
use xxhash_rust::xxh3::xxh3_64;

use super::pages::Pages;
use super::values::Values;
use super::{bounds, dictionary, packing};
use crate::parquet_io::error::bad_parquet;

/// What will be one data page.
pub struct PageContent {
    /// Encoded.
    pub levels: Vec<u8>,
    /// Values, nulls and empty lists.
    pub slots: usize,
    pub values: Values,
}

pub struct Chunk {
    pub leaf: ColumnDescPtr,
    pub contents: Vec<PageContent>,
    /// Its values seldom repeat but mostly rise, as ids and times do.
    pub rising: bool,
    /// Integers that have no dictionary are written as differences.
    pub deltas: bool,
    pub statistics: bool,
}

impl Chunk {
    pub fn write(self, mut pages: Pages) -> Result<ColumnChunkMetaData> {
        let statistics = match self.leaf.physical_type() {
            Type::BOOLEAN => self.flags(&mut pages)?,
            Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY => self.slices(&mut pages)?,
            _ => self.words(&mut pages)?,
        };
        let text_bytes = (self.statistics && self.leaf.physical_type() == Type::BYTE_ARRAY)
            .then(|| self.contents.iter().map(|content| content.values.text_bytes() as i64).sum());
        let metadata = pages.finish(self.leaf).set_unencoded_byte_array_data_bytes(text_bytes);
        statistics
            .into_iter()
            .fold(metadata, |metadata, found| metadata.set_statistics(found))
            .build()
            .map_err(bad_parquet)
    }

    fn nulls(&self) -> u64 {
        self.contents.iter().map(|content| (content.slots - content.values.count()) as u64).sum()
    }

    /// `encode` is given each page's index, and appends its values.
    fn data_pages(
        &self,
        pages: &mut Pages,
        encode: &mut dyn FnMut(usize, &mut Vec<u8>) -> Encoding,
    ) -> Result<()> {
        let mut plain = Vec::new();
        self.contents.iter().enumerate().try_for_each(|(index, content)| {
            plain.clone_from(&content.levels);
            let encoding = encode(index, &mut plain);
            pages.data(&plain, content.slots, encoding)
        })
    }

    fn with_dictionary(
        &self,
        entries: &[u8],
        count: usize,
        mut numbers: &[u32],
        pages: &mut Pages,
    ) -> Result<()> {
        pages.dictionary(entries, count)?;
        let width = packing::width_of(count as u64 - 1);
        self.data_pages(pages, &mut |index, out| {
            out.push(width as u8);
            let own;
            (own, numbers) = numbers.split_at(self.contents[index].values.count());
            packing::hybrid(own, width, out);
            Encoding::RLE_DICTIONARY
        })
    }

    fn flags(&self, pages: &mut Pages) -> Result<Option<Statistics>> {
        let flags: Vec<&[bool]> = self.contents.iter().map(|content| content.values.flags()).collect();
        self.data_pages(pages, &mut |index, out| {
            packing::pack(
                flags[index].iter().map(|&bit| bit.into()),
                flags[index].len().next_multiple_of(8),
                1,
                out,
            );
            Encoding::PLAIN
        })?;
        Ok(self.statistics.then(|| bounds::of_flags(&flags, self.nulls())))
    }

    #[inline(never)]
    fn words(&self, pages: &mut Pages) -> Result<Option<Statistics>> {
        let physical = self.leaf.physical_type();
        let plain = |values: &[u64], out: &mut Vec<u8>| match physical {
            Type::INT32 => out.extend(values.iter().flat_map(|&value| (value as u32).to_le_bytes())),
            _ => out.extend(values.iter().flat_map(|value| value.to_le_bytes())),
        };
        let statistics =
            |words: &[&[u64]]| self.statistics.then(|| bounds::of_words(words, physical, self.nulls()));
        let words: Vec<&[u64]> = self.contents.iter().map(|content| content.values.words()).collect();
        // A double's low bits are often all zero, and its high ones all alike.
        let found = (!self.rising).then(|| dictionary::of(&words, |word| word ^ word >> 29, |a, b| a == b));
        if let Some((entries, numbers)) = found.flatten() {
            let mut page = Vec::new();
            plain(&entries, &mut page);
            self.with_dictionary(&page, entries.len(), &numbers, pages)?;
            // The count of NaNs is one of rows.
            let has_nan =
                physical == Type::DOUBLE && entries.iter().any(|&bits| f64::from_bits(bits).is_nan());
            return Ok(if has_nan { statistics(&words) } else { statistics(&[&entries]) });
        }
        self.data_pages(pages, &mut |index, out| {
            if self.deltas && physical == Type::INT64 && !words[index].is_empty() {
                packing::deltas(words[index], out);
                return Encoding::DELTA_BINARY_PACKED;
            }
            plain(words[index], out);
            Encoding::PLAIN
        })?;
        Ok(statistics(&words))
    }

    #[inline(never)]
    fn slices(&self, pages: &mut Pages) -> Result<Option<Statistics>> {
        let has_lengths = self.leaf.physical_type() == Type::BYTE_ARRAY;
        let plain = |values: &[&[u8]], out: &mut Vec<u8>| {
            for value in values {
                if has_lengths {
                    out.extend_from_slice(&(value.len() as u32).to_le_bytes());
                }
                append(out, value);
            }
        };
        let statistics = |slices: &[Vec<&[u8]>]| {
            self.statistics.then(|| bounds::of_slices(slices, &self.leaf, self.nulls()))
        };
        let slices: Vec<_> = self.contents.iter().map(|content| content.values.slices()).collect();
        let found = (!self.rising).then(|| dictionary::of(&slices, xxh3_64, same_bytes));
        if let Some((entries, numbers)) = found.flatten() {
            let mut page = Vec::new();
            plain(&entries, &mut page);
            self.with_dictionary(&page, entries.len(), &numbers, pages)?;
            return Ok(statistics(&[entries]));
        }
        self.data_pages(pages, &mut |index, out| {
            if self.rising && has_lengths && !slices[index].is_empty() {
                without_shared_prefixes(&slices[index], out);
                return Encoding::DELTA_BYTE_ARRAY;
            }
            plain(&slices[index], out);
            Encoding::PLAIN
        })?;
        Ok(statistics(&slices))
    }
}

fn without_shared_prefixes(values: &[&[u8]], out: &mut Vec<u8>) {
    let before = std::iter::once(&[][..]).chain(values.iter().copied());
    let prefixes: Vec<u64> =
        before.zip(values).map(|(before, value)| common_prefix(before, value) as u64).collect();
    let suffixes = || values.iter().zip(&prefixes).map(|(value, &prefix)| &value[prefix as usize..]);
    packing::deltas(&prefixes, out);
    packing::deltas(&suffixes().map(|suffix| suffix.len() as u64).collect::<Vec<_>>(), out);
    suffixes().for_each(|suffix| append(out, suffix));
}
