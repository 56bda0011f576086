//! A batch laid out as an IPC stream with no buffer copied, so that JavaScript's copy is the only one.

use arrow_array::cast::AsArray;
use arrow_array::{Array, RecordBatch};
use arrow_buffer::{BooleanBuffer, Buffer};
use arrow_data::ArrayData;
use arrow_ipc::convert::IpcSchemaEncoder;
use arrow_ipc::{FieldNode, MessageBuilder, MessageHeader, MetadataVersion, RecordBatchBuilder};
use arrow_schema::DataType;
use flatbuffers::{FlatBufferBuilder, UnionWIPOffset, WIPOffset};
use xlr8_bson::error::{Error, Result};

const ALIGNMENT: usize = 16;
const CONTINUATION: [u8; 4] = [0xFF; 4];

/// A run of zero bytes with `parts` laid over it, each at its offset.
#[derive(Default)]
pub struct SparseBytes {
    pub length: usize,
    pub parts: Vec<(usize, Buffer)>,
}

impl From<Vec<u8>> for SparseBytes {
    fn from(bytes: Vec<u8>) -> Self {
        Self { length: bytes.len(), parts: vec![(0, Buffer::from_vec(bytes))] }
    }
}

impl SparseBytes {
    pub fn to_vec(&self) -> Vec<u8> {
        let mut bytes = vec![0; self.length];
        self.parts.iter().for_each(|(start, part)| bytes[*start..][..part.len()].copy_from_slice(part));
        bytes
    }
}

#[derive(Default)]
struct Body {
    bytes: SparseBytes,
    nodes: Vec<FieldNode>,
    /// No two may overlap, even where both are all zero: Arrow JS would write overlapping views out as one.
    regions: Vec<arrow_ipc::Buffer>,
}

impl Body {
    fn zeros(&mut self, length: usize) {
        self.regions.push(arrow_ipc::Buffer::new(self.bytes.length as i64, length as i64));
        self.bytes.length += length.next_multiple_of(ALIGNMENT);
    }

    fn buffer(&mut self, buffer: Buffer) {
        let length = buffer.len();
        self.bytes.parts.extend((length > 0).then_some((self.bytes.length, buffer)));
        self.zeros(length);
    }

    fn bits(&mut self, bits: &BooleanBuffer) {
        self.buffer(bits.sliced().slice_with_length(0, bits.len().div_ceil(8)));
    }

    /// Returns the start and length of what the offsets point to.
    fn offsets(&mut self, data: &ArrayData) -> (usize, usize) {
        let offsets = &data.buffer::<i32>(0)[..=data.len()];
        let (first, last, length) = (offsets[0], offsets[data.len()], size_of_val(offsets));
        match first {
            _ if first == last => self.zeros(length),
            0 => self.buffer(data.buffers()[0].slice_with_length(4 * data.offset(), length)),
            _ => self.buffer(Buffer::from_vec(offsets.iter().map(|offset| offset - first).collect())),
        }
        (first as usize, (last - first) as usize)
    }

    fn values(&mut self, data: &ArrayData, width: usize) {
        match data.null_count() == data.len() {
            true => self.zeros(width * data.len()),
            false => {
                self.buffer(data.buffers()[0].slice_with_length(width * data.offset(), width * data.len()))
            }
        }
    }

    fn array(&mut self, array: &dyn Array) -> Result<()> {
        self.nodes.push(FieldNode::new(array.len() as i64, array.null_count() as i64));
        match array.nulls().filter(|nulls| nulls.null_count() > 0) {
            Some(nulls) => self.bits(nulls.inner()),
            None => self.zeros(0),
        }
        match (array.data_type(), array.data_type().primitive_width()) {
            (_, Some(width)) => self.values(&array.to_data(), width),
            (DataType::FixedSizeBinary(width), _) => self.values(&array.to_data(), *width as usize),
            (DataType::Boolean, _) => self.bits(array.as_boolean().values()),
            (DataType::Utf8 | DataType::Binary, _) => {
                let data = array.to_data();
                let (start, length) = self.offsets(&data);
                self.buffer(data.buffers()[1].slice_with_length(start, length));
            }
            (DataType::List(_), _) => {
                let (start, length) = self.offsets(&array.to_data());
                self.array(&array.as_list::<i32>().values().slice(start, length))?;
            }
            (DataType::Struct(_), _) => {
                array.as_struct().columns().iter().try_for_each(|child| self.array(child))?
            }
            (other, _) => return Err(Error::internal(format_args!("a block cannot hold {other}"))),
        }
        Ok(())
    }
}

fn append_message(
    out: &mut Vec<u8>,
    kind: MessageHeader,
    body_length: usize,
    header: impl FnOnce(&mut FlatBufferBuilder) -> WIPOffset<UnionWIPOffset>,
) {
    let mut builder = FlatBufferBuilder::new();
    let header = header(&mut builder);
    let mut message = MessageBuilder::new(&mut builder);
    message.add_version(MetadataVersion::V5);
    message.add_header_type(kind);
    message.add_header(header);
    message.add_bodyLength(body_length as i64);
    let message = message.finish();
    builder.finish(message, None);
    let (start, bytes) = (out.len() + 8, builder.finished_data());
    let end = (start + bytes.len()).next_multiple_of(ALIGNMENT);
    out.extend(CONTINUATION);
    out.extend(((end - start) as u32).to_le_bytes());
    out.extend_from_slice(bytes);
    out.resize(end, 0);
}

pub fn write(batch: &RecordBatch) -> Result<SparseBytes> {
    let mut body = Body::default();
    batch.columns().iter().try_for_each(|column| body.array(column))?;
    let mut head = Vec::new();
    append_message(&mut head, MessageHeader::Schema, 0, |builder| {
        IpcSchemaEncoder::new().schema_to_fb_offset(builder, batch.schema_ref()).as_union_value()
    });
    append_message(&mut head, MessageHeader::RecordBatch, body.bytes.length, |builder| {
        let (nodes, regions) = (builder.create_vector(&body.nodes), builder.create_vector(&body.regions));
        let mut header = RecordBatchBuilder::new(builder);
        header.add_length(batch.num_rows() as i64);
        header.add_nodes(nodes);
        header.add_buffers(regions);
        header.finish().as_union_value()
    });
    let mut block = SparseBytes::from(head);
    let start = block.length;
    block.parts.extend(body.bytes.parts.into_iter().map(|(offset, part)| (start + offset, part)));
    // The stream ends with a message of no length.
    block.parts.push((start + body.bytes.length, Buffer::from(&CONTINUATION[..])));
    block.length += body.bytes.length + 8;
    Ok(block)
}
