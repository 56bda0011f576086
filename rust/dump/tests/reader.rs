//! However a file is cut into pieces, the reader must make the same of it.

#[path = "common/feed.rs"]
mod feed;

use std::io::Write;

use bson::doc;
use flate2::Compression;
use flate2::write::GzEncoder;

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn pieces_of_any_size_give_the_same_documents() {
    let documents = (0..40).map(|id| doc! { "_id": id, "text": "é😀\"", "list": [1.5, { "a": null }] });
    let dump: Vec<u8> = documents.flat_map(|document| bson::to_vec(&document).unwrap()).collect();
    let lines = (0..40).map(|id| {
        format!("{{_id: NumberInt({id}), \"text\": \"é\\ud83d\\ude00\\\"\", list: [1.5, {{a: null}}]}}")
    });
    let text = format!("\u{FEFF}/* 1 */ [{}]\r\n", lines.collect::<Vec<_>>().join(",\r\n"));
    let utf16: Vec<u8> =
        text.replace("\\ud83d\\ude00", "😀").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for file in [&dump, text.as_bytes(), &utf16] {
        for piece in [1, 2, 3, 7, 64, usize::MAX] {
            assert_eq!(feed::read(file, piece, false, None), Ok(dump.clone()));
            assert_eq!(feed::read(&gzipped(file), piece, true, None), Ok(dump.clone()));
        }
    }
}

#[test]
fn no_damage_panics_or_depends_on_the_pieces() {
    let dump: Vec<u8> =
        (0..12).flat_map(|id| bson::to_vec(&doc! { "_id": id, "in": { "_id": 1 } }).unwrap()).collect();
    let text =
        "{\n  \"_id\": {\"$oid\": \"54b03ef2a817f4f960f5b809\"},\n  \"in\": [\n  {\"a\": \"\\u00e9\"}]\n}\n"
            .repeat(6);
    for file in [dump, text.into_bytes()] {
        for at in 0..file.len() {
            for byte in [0, b'\n', b'"', b'}', 0xFF] {
                let mut damaged = file.clone();
                damaged[at] = byte;
                feed::check(&damaged, None);
            }
        }
    }
}
