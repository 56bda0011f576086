use serde_json::{Value, json};
use xlr8_bson::error::Result;
use xlr8_columns::convert::{Converted, convert};

pub fn inferred() -> Value {
    json!({ "kind": "inferred", "style": { "flatten": true, "mixed": { "kind": "any" } } })
}

/// A column of every type, on the names that the tests' documents use.
pub fn declared() -> Value {
    let members = json!([
        { "name": "a", "type": { "kind": "int" } },
        { "name": "b", "type": { "kind": "any" } },
        { "name": "c", "type": { "kind": "objectIdBytes" } },
        { "name": "d", "type": { "kind": "anyString" } },
    ]);
    let columns = json!([
        { "path": ["a"], "type": { "kind": "list", "item": { "kind": "struct", "members": members } } },
        { "path": ["b", "a"], "type": { "kind": "decimal", "precision": 20, "scale": 3 } },
        { "path": ["c"], "type": { "kind": "float" } },
        { "path": ["b", "b"], "type": { "kind": "timestamp", "unit": "us", "tz": null } },
        { "path": ["b", "c"], "type": { "kind": "uuid" } },
        { "path": ["b", "d"], "type": { "kind": "binary", "subtype": 2 } },
        { "path": ["d"], "type": { "kind": "anyFloat" } },
    ]);
    json!({ "kind": "declared", "layout": { "columns": columns, "keep": [["a"], ["b"]] } })
}

/// Converts a page of documents, with `settings` laid over a plain job.
pub fn run(input: &[u8], settings: Value) -> Result<Converted> {
    let mut job = json!({
        "input": { "kind": "page", "framing": "sequence" }, "skip": 0, "asDocuments": false,
        "nullOnMismatch": true, "blockBytes": 1 << 20, "maxColumnBytes": 1 << 26,
    });
    job.as_object_mut().unwrap().extend(settings.as_object().unwrap().clone());
    convert(&serde_json::from_value(job).unwrap(), input.to_vec())
}

/// The documents of blocks that hold whole documents, back to back.
pub fn documents_of(converted: Converted) -> Vec<u8> {
    use arrow_array::cast::AsArray;
    let schema = converted.report.layout.schema(Default::default());
    let batches = converted
        .blocks
        .into_iter()
        .map(|block| xlr8_columns::block::read(block.to_vec(), schema.clone()).unwrap());
    batches.flat_map(|batch| batch.column(0).as_binary::<i32>().value_data().to_vec()).collect()
}

/// Writes the documents to a shard under `hold`, and rebuilds them from it.
pub fn through_shard(page: &[u8], hold: Value) -> Result<Vec<u8>> {
    let written = run(page, json!({ "hold": hold }))?;
    let Some(shard) = written.shard else { return Ok(Vec::new()) };
    let layout = serde_json::to_value(&written.report).unwrap()["shard"]["layout"].take();
    Ok(documents_of(
        run(&shard, json!({ "input": { "kind": "shard", "layout": layout } })).expect("our own shard reads"),
    ))
}
