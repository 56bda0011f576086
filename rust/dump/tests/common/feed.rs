use serde_json::json;
use xlr8_bson::error::Code;
use xlr8_bson::page::{self, Framing};
use xlr8_dump::{Reader, Step};

/// The documents of a file that is fed `piece` bytes at a time. From an archive, those of `db.c`.
pub fn read(file: &[u8], piece: usize, salvage: bool, time_field: Option<&str>) -> Result<Vec<u8>, Code> {
    let series = time_field.map(|name| json!({ "timeField": name, "metaField": "m" }));
    let namespace = json!({ "database": "db", "collection": "c" });
    let job = json!({ "namespace": namespace, "series": series, "salvage": salvage, "pageBytes": piece.min(1 << 20) });
    let mut reader = Reader::new(serde_json::from_value(job).unwrap());
    let (mut pieces, mut all) = (file.chunks(piece), Vec::new());
    loop {
        match reader.step().map_err(|error| error.0.code)? {
            (Step::Page { documents, last, .. }, Some(bytes)) => {
                assert_eq!(page::documents(&bytes, Framing::Sequence).unwrap().len(), documents);
                all.extend(bytes);
                if last {
                    return Ok(all);
                }
            }
            _ => reader.feed(pieces.next().unwrap_or_default().into()),
        }
    }
}

/// Any bytes must give an error or well-formed documents, and the same whether they come whole or in pieces.
pub fn check(file: &[u8], time_field: Option<&str>) {
    for salvage in [false, true] {
        let whole = read(file, usize::MAX, salvage, time_field).ok();
        assert_eq!(read(file, 7, salvage, time_field).ok(), whole);
        for document in page::documents(whole.as_deref().unwrap_or_default(), Framing::Sequence).unwrap() {
            assert!(document.validate(0).err().is_none_or(|error| error.0.code == Code::LimitExceeded));
        }
    }
}
