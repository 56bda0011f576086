//! Whatever the JSON parser accepts, from a file or from an Any column, must be well-formed BSON.

#![no_main]

#[path = "../../dump/tests/common/feed.rs"]
mod feed;

use xlr8_bson::Value;
use xlr8_bson::error::Code;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    feed::check(data, None);
    let text = &String::from_utf8_lossy(data);
    let mut bytes = Vec::new();
    if let Some(tag) = xlr8_bson::json::parse_any(text, &mut bytes) {
        let (value, rest) = Value::read(tag, &bytes).expect("a value");
        assert!(rest.is_empty());
        assert!(value.validate(0).err().is_none_or(|error| error.0.code == Code::LimitExceeded));
    }
});
