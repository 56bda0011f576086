//! Archives, both as any bytes after the mark and as any blocks after a good list of collections.

#![no_main]

#[path = "../../dump/tests/common/feed.rs"]
mod feed;

use xlr8_bson::json::parse_any;

fn document(json: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    parse_any(json, &mut bytes).expect("it is JSON");
    bytes
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (mark, end) = ([0x6D, 0xE2, 0x99, 0x81], [0xFF; 4]);
    let block = document(r#"{"db": "db", "collection": "c", "metadata": "{}", "EOF": false}"#);
    let last = document(r#"{"db": "db", "collection": "c", "EOF": true, "CRC": 0}"#);
    feed::check(&[&mark, data].concat(), None);
    feed::check(&[&mark, &block[..], &block, &end, &block, data, &end, &last, &end].concat(), None);
});
