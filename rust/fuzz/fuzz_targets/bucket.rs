//! Time-series buckets, both as any bytes and as a good bucket around any compressed columns.

#![no_main]

#[path = "../../dump/tests/common/feed.rs"]
mod feed;

use xlr8_bson::json::parse_any;
use xlr8_bson::{tag, write};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    feed::check(data, Some("t"));
    let mut bucket = Vec::new();
    let whole = write::open(&mut bucket);
    write::header(&mut bucket, tag::DOCUMENT, b"control");
    parse_any(r#"{"version": 2}"#, &mut bucket);
    write::header(&mut bucket, tag::DOCUMENT, b"data");
    let columns = write::open(&mut bucket);
    for name in [b"t", b"v"] {
        write::header(&mut bucket, tag::BINARY, name);
        write::binary(&mut bucket, 7, &[data, &[0]].concat());
    }
    write::close(&mut bucket, columns);
    write::close(&mut bucket, whole);
    feed::check(&bucket, Some("t"));
});
