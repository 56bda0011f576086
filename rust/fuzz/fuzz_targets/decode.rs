//! Any bytes must give an error or valid Arrow, and whatever a shard takes in it must give back.

#![no_main]

#[path = "../../columns/tests/common/mod.rs"]
mod common;

use common::{declared, documents_of, inferred, run, through_shard};
use serde_json::json;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    // Random bytes seldom start with their own length, so they are also tried as the body of a document.
    let framed = [&(data.len() as u32 + 5).to_le_bytes(), data, &[0]].concat();
    for page in [data, &framed] {
        let order = json!({ "fields": [{ "path": ["a", "b"], "descending": true }, { "path": ["a", "0"], "descending": false }] });
        let _ = run(page, json!({ "columns": declared(), "order": order, "timePath": ["a", "b"] }));
        let _ = run(page, json!({ "columns": inferred(), "asDocuments": true, "nullOnMismatch": false }))
            .map(documents_of);
        // The first pass may drop repeated names and renumber arrays; after that nothing may change.
        if let Ok(once) = through_shard(page, inferred()) {
            assert_eq!(through_shard(&once, inferred()).expect("it decoded before"), once);
        }
    }
});
