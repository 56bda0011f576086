//! The encodings that are undone before a file is split into documents: gzip and UTF-16.

use flate2::{Decompress, FlushDecompress, Status};
use xlr8_bson::error::{Code, Error, Result};

use crate::sniff::Format;

/// Text in UTF-16, gzipped twice by accident.
const MAX_LAYERS: usize = 3;
/// The most that a layer decodes at a time, which bounds the memory that a highly compressed file takes.
const STRIDE: usize = 256 << 10;

#[derive(Default)]
struct Buffer {
    bytes: Vec<u8>,
    start: usize,
    /// Of `start`, in all the bytes that this buffer has had.
    offset: u64,
    ended: bool,
}

impl Buffer {
    fn rest(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    fn consume(&mut self, count: usize) {
        self.start += count;
        self.offset += count as u64;
    }

    /// Drops the consumed bytes, and returns the buffer to append to.
    fn tail(&mut self) -> &mut Vec<u8> {
        self.bytes.drain(..std::mem::take(&mut self.start));
        &mut self.bytes
    }
}

enum Decoder {
    /// `None` between the members of a file.
    Gzip(Option<Decompress>),
    Utf16(fn([u8; 2]) -> u16),
}

impl Decoder {
    fn decode(&mut self, input: &mut Buffer, out: &mut Vec<u8>) -> std::result::Result<(), &'static str> {
        match self {
            // Tapes and some copying tools pad a file with zeros.
            Self::Gzip(None) if input.rest().first().is_none_or(|&byte| byte == 0) => {
                input.consume(input.rest().iter().take_while(|&&byte| byte == 0).count());
                Ok(())
            }
            Self::Gzip(member) => {
                let inflater = member.get_or_insert_with(|| Decompress::new_gzip(15));
                let (read, written, start) = (inflater.total_in(), inflater.total_out(), out.len());
                out.resize(start + STRIDE, 0);
                let status = inflater.decompress(input.rest(), &mut out[start..], FlushDecompress::None);
                let (read, written) = (inflater.total_in() - read, inflater.total_out() - written);
                out.truncate(start + written as usize);
                input.consume(read as usize);
                match status {
                    Ok(Status::StreamEnd) => *member = None,
                    Ok(_) if input.ended && read + written == 0 => {
                        return Err("The gzip stream is cut short");
                    }
                    Ok(_) => {}
                    Err(_) => return Err("The gzip stream is damaged, at this place or before it"),
                }
                Ok(())
            }
            Self::Utf16(unit) => {
                let bytes = &input.rest()[..input.rest().len().min(STRIDE)];
                let (mut used, mut result) = (0, Ok(()));
                for character in char::decode_utf16(bytes.as_chunks().0.iter().map(|pair| unit(*pair))) {
                    match character {
                        Ok(character) => {
                            out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
                            used += 2 * character.len_utf16();
                        }
                        Err(_) => {
                            // The other half may be in the next bytes.
                            if used + 4 <= bytes.len() {
                                result = Err("The UTF-16 text holds half of a pair");
                            }
                            break;
                        }
                    }
                }
                if used == 0 && input.ended && !bytes.is_empty() {
                    result = result.and(Err("The UTF-16 text ends inside a character"));
                }
                input.consume(used);
                result
            }
        }
    }
}

pub struct Layers {
    /// The file's bytes, then the output of each decoder.
    buffers: Vec<Buffer>,
    decoders: Vec<Decoder>,
    damage: Option<(&'static str, u64)>,
}

impl Layers {
    pub fn new(offset: u64) -> Self {
        Self { buffers: vec![Buffer { offset, ..Buffer::default() }], decoders: Vec::new(), damage: None }
    }

    pub fn is_plain(&self) -> bool {
        self.decoders.is_empty()
    }

    /// Why the bytes ended early, and where.
    pub fn damage(&self) -> Option<(&'static str, u64)> {
        self.damage
    }

    pub fn push(&mut self, format: Format) -> Result<()> {
        if self.decoders.len() == MAX_LAYERS {
            return Err(Error::new(
                Code::LimitExceeded,
                format!("The file is packed over {MAX_LAYERS} times"),
            ));
        }
        self.decoders.push(match format {
            Format::Utf16Le => Decoder::Utf16(u16::from_le_bytes),
            Format::Utf16Be => Decoder::Utf16(u16::from_be_bytes),
            _ => Decoder::Gzip(None),
        });
        self.buffers.push(Buffer::default());
        Ok(())
    }

    pub fn feed(&mut self, bytes: Vec<u8>) {
        let first = &mut self.buffers[0];
        first.ended = bytes.is_empty();
        match first.tail() {
            buffered if buffered.is_empty() => *buffered = bytes,
            buffered => buffered.extend_from_slice(&bytes),
        }
    }

    /// The buffered bytes of the innermost layer, their offset, and whether they are the last.
    pub fn view(&self) -> (&[u8], u64, bool) {
        let last = &self.buffers[self.decoders.len()];
        (last.rest(), last.offset, last.ended)
    }

    pub fn consume(&mut self, count: usize) {
        self.buffers[self.decoders.len()].consume(count);
    }

    /// Decodes until `needed` bytes are buffered or there are no more. Returns false if input is needed first.
    pub fn fill(&mut self, needed: usize) -> bool {
        while let (bytes, _, false) = self.view()
            && bytes.len() < needed
        {
            if !self.advance(self.decoders.len()) {
                return false;
            }
        }
        true
    }

    /// Decodes more into the buffer at `level`, or into an outer one if that has run out.
    fn advance(&mut self, level: usize) -> bool {
        let [.., input, output] = &mut self.buffers[..=level] else { return false };
        let before = (input.offset, output.tail().len());
        if let Err(what) = self.decoders[level - 1].decode(input, &mut output.bytes) {
            self.damage.get_or_insert((what, input.offset));
            output.ended = true;
        } else if before == (input.offset, output.bytes.len()) {
            output.ended = input.ended;
            return output.ended || self.advance(level - 1);
        }
        true
    }
}
