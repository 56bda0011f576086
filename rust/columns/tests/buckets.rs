//! Buckets that are decoded field by field must give what their measurements give as documents.

#[allow(dead_code)]
mod common;
#[path = "../../bson/tests/common/random.rs"]
mod random;

use bson::{Bson, DateTime, Document, doc};
use common::{declared, documents_of, inferred, run};
use random::{Random, bytes_of};
use serde_json::{Value, json};
use xlr8_columns::convert::Converted;

/// A page of buckets of version 1, and a page of those of their measurements whose time is under 50.
fn random_pages(random: &mut Random) -> (Vec<u8>, Vec<u8>) {
    let (mut buckets, mut documents) = (Vec::new(), Vec::new());
    for id in 0..=random.below(4) as i32 {
        let mut rows = Vec::new();
        for _ in 0..=random.below(5) {
            rows.extend(vec![random.document(2); 1 + random.below(3)]);
        }
        let mut names = vec!["a", "b", "c", "d"];
        names.rotate_left(random.below(4));
        let meta = random.document(1).remove(names.remove(0));
        let mut data = doc! { "t": {} };
        data.extend(names.iter().map(|&name| (name.to_owned(), Bson::from(doc! {}))));
        for (row, fields) in rows.iter().enumerate() {
            let time = random.below(60) as i64;
            let mut measurement = doc! { "t": DateTime::from_millis(time) };
            measurement.extend(meta.clone().map(|meta| ("m".to_owned(), meta)));
            measurement
                .extend(names.iter().filter_map(|&name| Some((name.into(), fields.get(name)?.clone()))));
            for (name, value) in measurement.iter().filter(|(name, _)| *name != "m") {
                data.get_document_mut(name).unwrap().insert(row.to_string(), value.clone());
            }
            documents.extend(if time < 50 { bytes_of(&measurement) } else { Vec::new() });
        }
        let mut bucket: Document = doc! { "_id": id, "control": { "version": 1 }, "data": data };
        bucket.extend(meta.map(|meta| ("meta".to_owned(), meta)));
        buckets.extend(bytes_of(&bucket));
    }
    (buckets, documents)
}

fn input(most_bytes: usize) -> Value {
    json!({
        "kind": "buckets", "framing": "sequence", "series": { "timeField": "t", "metaField": "m" },
        "times": [{ "to": 50 }], "projection": { "include": false, "paths": [] },
        "sorted": false, "mostBytes": most_bytes,
    })
}

fn outcome(converted: Converted) -> (Value, Vec<Vec<u8>>) {
    let mut report = serde_json::to_value(&converted.report).unwrap();
    report["digest"].take();
    (report, converted.blocks.into_iter().map(|block| block.to_vec()).collect())
}

#[test]
fn columns_residues_and_shapes_are_those_of_the_documents() {
    let mut random = Random(7);
    for _ in 0..1000 {
        let (buckets, documents) = random_pages(&mut random);
        for columns in [inferred(), declared()] {
            let direct =
                run(&buckets, json!({ "input": input(1 << 20), "columns": columns, "timePath": ["t"] }));
            let expected = run(&documents, json!({ "columns": columns, "timePath": ["t"] }));
            assert_eq!(outcome(direct.unwrap()), outcome(expected.unwrap()));
        }
    }
}

#[test]
fn a_page_that_unpacks_to_too_much_is_taken_in_parts() {
    let mut random = Random(1 << 20);
    let mut calls = 0;
    for _ in 0..200 {
        let (buckets, documents) = random_pages(&mut random);
        let (mut all, mut skip, mut left) = (Vec::new(), 0, 1);
        while left > 0 {
            let part = run(&buckets, json!({ "input": input(1), "skip": skip })).unwrap();
            (skip, left, calls) = (skip + part.report.taken, part.report.left, calls + 1);
            all.extend(documents_of(part));
        }
        assert_eq!(all, documents);
    }
    assert!(calls > 400, "{calls} calls");
}

#[test]
fn damaged_buckets_are_an_error_or_rows_and_never_a_panic() {
    let mut random = Random(1 << 40);
    let mut errors = 0;
    for _ in 0..4000 {
        let (mut buckets, _) = random_pages(&mut random);
        let at = random.below(buckets.len());
        buckets[at] = [0, 0xFF, random.next() as u8, buckets[at].wrapping_add(1)][random.below(4)];
        errors +=
            usize::from(run(&buckets, json!({ "input": input(1 << 20), "columns": inferred() })).is_err());
    }
    assert!((1000..3900).contains(&errors), "{errors} errors");
}
