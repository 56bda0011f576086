//! Seeded property tests, against the `bson` crate as a second opinion.

mod common;

use bson::spec::BinarySubtype;
use bson::{Binary, Bson, DateTime, Decimal128, Document, Regex, Timestamp, doc};
use common::{declared, documents_of, inferred, run, through_shard};
use serde_json::json;
use xlr8_core::bson::decimal::Decimal;
use xlr8_core::bson::{Value, ejson, object_id_from_hex, object_id_hex, tag};
use xlr8_core::json::parse_any;

struct Random(u64);

impl Random {
    fn next(&mut self) -> u64 {
        self.0 += 1;
        xxhash_rust::xxh3::xxh3_64(&self.0.to_le_bytes())
    }

    fn below(&mut self, limit: usize) -> usize {
        self.next() as usize % limit
    }

    fn bytes<const N: usize>(&mut self) -> [u8; N] {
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

    fn document(&mut self, depth: usize) -> Document {
        (0..self.below(5))
            .map(|_| (["a", "b", "c", "d"][self.below(4)].to_owned(), self.value(depth)))
            .collect()
    }

    fn page(&mut self) -> Vec<u8> {
        (0..=self.below(6)).flat_map(|_| bytes_of(&self.document(3))).collect()
    }
}

fn bytes_of(document: &Document) -> Vec<u8> {
    let mut bytes = Vec::new();
    document.to_writer(&mut bytes).unwrap();
    bytes
}

#[test]
fn a_shard_gives_its_documents_back_byte_for_byte() {
    let mut random = Random(1);
    for _ in 0..1500 {
        let page = random.page();
        assert_eq!(through_shard(&page, inferred()).unwrap(), page);
        assert_eq!(through_shard(&page, declared()).unwrap(), page);
    }
}

#[test]
fn damaged_bytes_are_an_error_or_a_document_and_never_a_panic() {
    let mut random = Random(1 << 32);
    let mut errors = 0;
    for _ in 0..6000 {
        let mut page = random.page();
        let at = random.below(page.len());
        page[at] = [0, 0xFF, random.next() as u8, page[at].wrapping_add(1)][random.below(4)];
        let order = json!({ "fields": [{ "path": ["a", "b"], "descending": true }] });
        let columns = if random.below(2) == 0 { inferred() } else { declared() };
        errors += usize::from(
            run(&page, json!({ "columns": columns, "order": order, "timePath": ["b"] })).is_err(),
        );
    }
    assert!((1500..5500).contains(&errors), "{errors} errors");
}

#[test]
fn extended_json_reads_back_here_and_in_another_parser() {
    let mut random = Random(2 << 32);
    for _ in 0..3000 {
        let bytes = bytes_of(&random.document(3));
        let (mut text, mut parsed) = (Vec::new(), Vec::new());
        ejson::write(Value::read(tag::DOCUMENT, &bytes).unwrap().0, &mut text).unwrap();
        assert_eq!(
            (parse_any(str::from_utf8(&text).unwrap(), &mut parsed), &parsed),
            (Some(tag::DOCUMENT), &bytes)
        );
        let theirs = Bson::try_from(serde_json::from_slice::<serde_json::Value>(&text).unwrap()).unwrap();
        assert_eq!(bytes_of(theirs.as_document().unwrap()), bytes);
    }
}

#[test]
fn decimals_and_object_ids_are_spelt_as_the_bson_crate_spells_them() {
    let mut random = Random(3 << 32);
    for _ in 0..5000 {
        let text = format!("{}E{}", random.next() as i64 >> random.below(64), random.below(60) as i32 - 40);
        let theirs: Decimal128 = text.parse().unwrap();
        assert_eq!(Decimal::parse(&text).unwrap().to_bytes(), Some(theirs.bytes()));
        assert_eq!(Decimal::from_bytes(theirs.bytes()).to_string(), theirs.to_string());
        let id = random.bytes();
        assert_eq!(object_id_hex(id), bson::oid::ObjectId::from(id).to_hex().as_bytes());
        assert_eq!(object_id_from_hex(&object_id_hex(id)), Some(id));
    }
}

#[test]
fn numbers_sort_by_their_exact_values() {
    let decimal = |text: &str| Bson::Decimal128(text.parse().unwrap());
    let rising = [
        Bson::Double(f64::NAN),
        Bson::Double(f64::NEG_INFINITY),
        decimal("-1E+400"),
        Bson::Int64(-(1 << 53) - 1),
        Bson::Double(-((1u64 << 53) as f64)),
        decimal("-1E-400"),
        Bson::Int32(0),
        decimal("0.1"),
        Bson::Double(0.1),
        decimal("9007199254740992.5"),
        Bson::Int64((1 << 53) + 1),
        Bson::Int64(i64::MAX),
        Bson::Double(i64::MAX as f64),
        decimal("Infinity"),
    ];
    let documents: Vec<_> = rising.into_iter().map(|value| bytes_of(&doc! { "v": value })).collect();
    let falling: Vec<u8> = documents.iter().rev().flatten().copied().collect();
    let sorted =
        run(&falling, json!({ "order": { "fields": [{ "path": ["v"], "descending": false }] } })).unwrap();
    assert_eq!(documents_of(sorted), documents.concat());
}
