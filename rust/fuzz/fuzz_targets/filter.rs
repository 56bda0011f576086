//! Any filter must be refused or run. It is tried on itself, which has the names that it looks for.

#![no_main]

use xlr8_bson::json::parse_value;
use xlr8_bson::{Value, tag};
use xlr8_query::matcher::Matcher;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(bytes) = parse_value(text) else { return };
    let filter = Value { tag: tag::DOCUMENT, bytes: &bytes }.get(b"value").ok().flatten();
    let Some(filter) = filter.filter(|filter| filter.tag == tag::DOCUMENT) else { return };
    if let Ok(matcher) = Matcher::new(filter.bytes) {
        matcher.uses();
        let _ = matcher.select(&[filter]);
    }
});
