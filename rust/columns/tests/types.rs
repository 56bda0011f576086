//! The table of column types: the JSON that manifests store, and the Arrow fields that files store.

use serde_json::{Value, json};
use xlr8_columns::types::Type;

fn parse(json: &Value) -> Type {
    serde_json::from_value(json.clone()).unwrap()
}

/// The types that their Arrow field identifies. `anyFloat` and `anyString` have the fields of `float` and `string`.
fn identifiable() -> Vec<Value> {
    let plain = ["string", "bool", "int", "float", "objectId", "objectIdBytes", "uuid", "any"];
    let mut types = plain.map(|kind| json!({ "kind": kind })).to_vec();
    types.extend([
        json!({ "kind": "timestamp", "unit": "us", "tz": "UTC" }),
        json!({ "kind": "timestamp", "unit": "s", "tz": null }),
        json!({ "kind": "decimal", "precision": 20, "scale": -3 }),
        json!({ "kind": "binary", "subtype": 5 }),
    ]);
    types
}

#[test]
fn a_type_is_written_as_the_json_that_it_was_read_from() {
    let others = [
        json!({ "kind": "list", "item": { "kind": "anyFloat" } }),
        json!({ "kind": "struct", "members": [{ "name": "a", "type": { "kind": "anyString" } }] }),
    ];
    for json in identifiable().into_iter().chain(others) {
        assert_eq!(serde_json::to_string(&parse(&json)).unwrap(), json.to_string());
    }
}

#[test]
fn no_row_of_the_table_takes_the_arrow_field_of_another() {
    for r#type in identifiable().iter().map(parse) {
        assert_eq!(Type::from_arrow(&r#type.field("a")), Some(r#type));
    }
}
