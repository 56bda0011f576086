//! Seeded random documents with values of most BSON types.

use bson::spec::BinarySubtype;
use bson::{Binary, Bson, DateTime, Document, Regex, Timestamp};

pub struct Random(pub u64);

impl Random {
    pub fn next(&mut self) -> u64 {
        self.0 += 1;
        xxhash_rust::xxh3::xxh3_64(&self.0.to_le_bytes())
    }

    pub fn below(&mut self, limit: usize) -> usize {
        self.next() as usize % limit
    }

    pub fn bytes<const N: usize>(&mut self) -> [u8; N] {
        std::array::from_fn(|_| self.next() as u8)
    }

    fn value(&mut self, depth: usize) -> Bson {
        let text =
            ["", "a", "é\0\"\n😀", "a string that is longer than thirty-two bytes"][self.below(4)].to_owned();
        match self.below(if depth == 0 { 14 } else { 22 }) {
            0 => Bson::Double([0.5, -0.0, 3.0, 1e300, f64::INFINITY][self.below(5)]),
            1 => Bson::Int32(self.next() as i32),
            2 => Bson::Int64(self.next() as i64 >> self.below(64)),
            3 => Bson::String(text),
            4 => Bson::Null,
            5 => Bson::Boolean(self.below(2) == 0),
            6 => Bson::DateTime(DateTime::from_millis(self.next() as i64 >> self.below(64))),
            7 => Bson::ObjectId(self.bytes().into()),
            8 => Bson::Decimal128(
                ["1.50", "-0.00", "7E+3", "NaN", "0.0004", "1E+60"][self.below(6)].parse().unwrap(),
            ),
            9 => Bson::Binary(Binary {
                subtype: BinarySubtype::from([0, 2, 4][self.below(3)]),
                bytes: self.bytes::<16>().into(),
            }),
            10 => Bson::RegularExpression(Regex {
                pattern: "^a".into(),
                options: ["", "ix"][self.below(2)].into(),
            }),
            11 => Bson::Timestamp(Timestamp { time: self.next() as u32, increment: 1 }),
            12 => [Bson::MinKey, Bson::MaxKey, Bson::Undefined][self.below(3)].clone(),
            13 => [Bson::Symbol(text.clone()), Bson::JavaScriptCode(text)][self.below(2)].clone(),
            14..18 => Bson::Array((0..self.below(4)).map(|_| self.value(depth - 1)).collect()),
            _ => Bson::Document(self.document(depth - 1)),
        }
    }

    pub fn document(&mut self, depth: usize) -> Document {
        (0..self.below(5))
            .map(|_| (["a", "b", "c", "d"][self.below(4)].to_owned(), self.value(depth)))
            .collect()
    }
}

pub fn bytes_of(document: &Document) -> Vec<u8> {
    let mut bytes = Vec::new();
    document.to_writer(&mut bytes).unwrap();
    bytes
}
