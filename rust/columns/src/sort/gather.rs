//! Rows picked from several arrays of one type, as one array. Most children of an Any column are null throughout,
//! and cost nothing here.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, make_array, new_null_array};
use arrow_buffer::{ArrowNativeType, BooleanBuffer, Buffer, NullBuffer};
use arrow_data::ArrayData;
use arrow_schema::DataType;
use xlr8_bson::bytes::append;
use xlr8_bson::error::{Error, Result};

/// An array's index, and a row of it.
pub type Pick = (usize, usize);

fn fixed<T: ArrowNativeType>(sources: &[ArrayData], picks: &[Pick]) -> Buffer {
    let values: Vec<&[T]> = sources.iter().map(|data| data.buffer(0)).collect();
    Buffer::from_vec(picks.iter().map(|&(source, row)| values[source][row]).collect())
}

/// The offsets of the picked rows, whose contents `copy` takes and counts.
#[inline]
fn ranges(
    sources: &[ArrayData],
    picks: &[Pick],
    mut copy: impl FnMut(usize, usize, usize) -> usize,
) -> Buffer {
    let offsets: Vec<&[i32]> = sources.iter().map(|data| data.buffer(0)).collect();
    let ends = picks.iter().map(|&(source, row)| {
        copy(source, offsets[source][row] as usize, offsets[source][row + 1] as usize) as i32
    });
    Buffer::from_vec(std::iter::once(0).chain(ends).collect())
}

pub fn gather(arrays: &[&dyn Array], picks: &[Pick]) -> Result<ArrayRef> {
    let data_type =
        arrays.first().ok_or_else(|| Error::internal("there are no rows to pick from"))?.data_type();
    if arrays.iter().all(|array| array.null_count() == array.len()) {
        return Ok(new_null_array(data_type, picks.len()));
    }
    let bits = |bits: Vec<Option<&BooleanBuffer>>| {
        BooleanBuffer::collect_bool(picks.len(), |at| {
            bits[picks[at].0].is_none_or(|bits| bits.value(picks[at].1))
        })
    };
    let valid = arrays.iter().map(|array| array.nulls().map(NullBuffer::inner)).collect();
    let nulls = arrays.iter().any(|array| array.null_count() > 0).then(|| NullBuffer::new(bits(valid)));
    let sources = || arrays.iter().map(|array| array.to_data()).collect::<Vec<_>>();
    let child = |picks: &[Pick], of: &dyn Fn(&dyn Array) -> &ArrayRef| {
        let children: Vec<&dyn Array> = arrays.iter().map(|array| of(*array).as_ref()).collect();
        Ok(gather(&children, picks)?.to_data())
    };
    let (mut bytes, mut children) = (Vec::new(), Vec::new());
    let buffers = match (data_type, data_type.primitive_width()) {
        (_, Some(4)) => vec![fixed::<u32>(&sources(), picks)],
        (_, Some(8)) => vec![fixed::<u64>(&sources(), picks)],
        (_, Some(16)) => vec![fixed::<i128>(&sources(), picks)],
        (DataType::Boolean, _) => {
            vec![bits(arrays.iter().map(|array| Some(array.as_boolean().values())).collect()).into_inner()]
        }
        (DataType::FixedSizeBinary(_), _) => {
            let values: Vec<_> = arrays.iter().map(|array| array.as_fixed_size_binary()).collect();
            picks.iter().for_each(|&(source, row)| append(&mut bytes, values[source].value(row)));
            vec![Buffer::from_vec(bytes)]
        }
        (DataType::Utf8 | DataType::Binary, _) => {
            let sources = sources();
            let values: Vec<&[u8]> = sources.iter().map(|data| data.buffers()[1].as_slice()).collect();
            let offsets = ranges(&sources, picks, |source, start, end| {
                append(&mut bytes, &values[source][start..end]);
                bytes.len()
            });
            vec![offsets, Buffer::from_vec(bytes)]
        }
        (DataType::List(_), _) => {
            let mut items = Vec::new();
            let offsets = ranges(&sources(), picks, |source, start, end| {
                items.extend((start..end).map(|item| (source, item)));
                items.len()
            });
            children.push(child(&items, &|array| array.as_list::<i32>().values())?);
            vec![offsets]
        }
        (DataType::Struct(members), _) => {
            let member = |index| child(picks, &|array| array.as_struct().column(index));
            children = (0..members.len()).map(member).collect::<Result<_>>()?;
            Vec::new()
        }
        (other, _) => return Err(Error::internal(format_args!("a block cannot hold {other}"))),
    };
    let builder = ArrayData::builder(data_type.clone())
        .len(picks.len())
        .nulls(nulls)
        .buffers(buffers)
        .child_data(children);
    // SAFETY: each buffer has one entry for each pick, offsets only grow, and whole values are copied from valid
    // arrays. Debug builds verify that below.
    let data = unsafe { builder.build_unchecked() };
    debug_assert!(data.validate_full().is_ok());
    Ok(make_array(data))
}
