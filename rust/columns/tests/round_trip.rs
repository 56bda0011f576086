//! Seeded property tests, on documents that the `bson` crate writes.

mod common;
#[path = "../../bson/tests/common/random.rs"]
mod random;

use bson::{Bson, doc};
use common::{declared, documents_of, inferred, run, through_shard};
use random::{Random, bytes_of};
use serde_json::json;

fn random_page(random: &mut Random) -> Vec<u8> {
    (0..=random.below(6)).flat_map(|_| bytes_of(&random.document(3))).collect()
}

#[test]
fn a_shard_gives_its_documents_back_byte_for_byte() {
    let mut random = Random(1);
    for _ in 0..1500 {
        let page = random_page(&mut random);
        assert_eq!(through_shard(&page, inferred()).unwrap(), page);
        assert_eq!(through_shard(&page, declared()).unwrap(), page);
    }
}

#[test]
fn damaged_bytes_are_an_error_or_a_document_and_never_a_panic() {
    let mut random = Random(1 << 32);
    let mut errors = 0;
    for _ in 0..6000 {
        let mut page = random_page(&mut random);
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

/// Writing a shard makes the job decode and rebuild every document, whether or not that changes it.
#[test]
fn documents_that_are_handed_on_are_those_that_rebuilding_gives() {
    let mut random = Random(9 << 32);
    let mut changed = 0;
    for round in 0..1500 {
        let mut page = random_page(&mut random);
        // Another letter repeats a name, and a high byte spoils a text.
        let letters: Vec<usize> = (0..page.len()).filter(|&at| page[at].is_ascii_lowercase()).collect();
        if round % 3 > 0 && !letters.is_empty() {
            page[letters[random.below(letters.len())]] = [b'a', b'b', 0xFF][random.below(3)];
        }
        let columns = if random.below(2) == 0 { inferred() } else { declared() };
        let [handed_on, rebuilt] = [json!(null), columns.clone()]
            .map(|hold| run(&page, json!({ "columns": columns, "asDocuments": true, "hold": hold })))
            .map(|converted| {
                converted.ok().map(|converted| (converted.report.mismatches, documents_of(converted)))
            });
        assert_eq!(handed_on, rebuilt);
        changed += usize::from(rebuilt.is_some_and(|(_, documents)| documents != page));
    }
    assert!((125..1250).contains(&changed), "{changed} changed");
}
