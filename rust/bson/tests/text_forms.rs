//! Seeded property tests of the text forms, compared with the `bson` crate.

#[path = "common/random.rs"]
mod random;

use bson::{Bson, Decimal128};
use random::{Random, bytes_of};
use xlr8_bson::decimal::Decimal;
use xlr8_bson::json::parse_any;
use xlr8_bson::{Value, ejson, object_id_from_hex, object_id_hex, scalar_text, tag};

#[test]
fn extended_json_reads_back_here_and_in_another_parser() {
    let mut random = Random(2 << 32);
    for _ in 0..3000 {
        let bytes = bytes_of(&random.document(3));
        let (mut text, mut parsed) = (Vec::new(), Vec::new());
        ejson::write(Value::read(tag::DOCUMENT, &bytes).unwrap().0, &mut text).unwrap();
        assert_eq!(
            (parse_any(str::from_utf8(&text).unwrap(), &mut parsed), &parsed),
            (Some(tag::DOCUMENT), &bytes)
        );
        let theirs = Bson::try_from(serde_json::from_slice::<serde_json::Value>(&text).unwrap()).unwrap();
        assert_eq!(bytes_of(theirs.as_document().unwrap()), bytes);
    }
}

#[test]
fn decimals_and_object_ids_are_spelt_as_the_bson_crate_spells_them() {
    let mut random = Random(3 << 32);
    for _ in 0..5000 {
        let text = format!("{}E{}", random.next() as i64 >> random.below(64), random.below(60) as i32 - 40);
        let theirs: Decimal128 = text.parse().unwrap();
        assert_eq!(Decimal::parse(&text).unwrap().to_bytes(), Some(theirs.bytes()));
        assert_eq!(Decimal::from_bytes(theirs.bytes()).to_string(), theirs.to_string());
        let id = random.bytes();
        assert_eq!(object_id_hex(id), bson::oid::ObjectId::from(id).to_hex().as_bytes());
        assert_eq!(object_id_from_hex(&object_id_hex(id)), Some(id));
    }
}

#[test]
fn doubles_have_the_digits_that_the_standard_library_prints() {
    let mut random = Random(4 << 32);
    for _ in 0..50_000 {
        let whole = (random.next() as i64 >> random.below(64)) as f64;
        // Halves and quarters of large integers lie midway between two shortest forms.
        let divisors = [1.0, 10f64.powi(random.below(20) as i32), 2f64.powi(random.below(40) as i32)];
        for double in
            divisors.map(|divisor| whole / divisor).into_iter().chain([f64::from_bits(random.next())])
        {
            assert_eq!(
                ejson::double_text(double),
                format!("{double:?}").replace("e-", "E-").replace('e', "E+")
            );
        }
    }
}

#[test]
fn dates_read_back_in_the_bson_crate() {
    let mut random = Random(5 << 32);
    for _ in 0..20_000 {
        let time = (random.next() % 253_402_300_800_000) as i64;
        let text = scalar_text::iso_date(time).unwrap();
        assert_eq!(
            bson::DateTime::parse_rfc3339_str(str::from_utf8(&text).unwrap()).unwrap().timestamp_millis(),
            time
        );
    }
    assert_eq!([-1, 253_402_300_800_000].map(scalar_text::iso_date), [None, None]);
}

#[test]
fn integers_and_decimals_are_spelt_as_display_spells_them() {
    let mut random = Random(6 << 32);
    for _ in 0..50_000 {
        let (integer, mut text) = (random.next() as i64 >> random.below(64), Vec::new());
        scalar_text::integer(&mut text, integer);
        assert_eq!(text, integer.to_string().as_bytes());
        let sign = ["", "-"][random.below(2)];
        let decimal = format!("{sign}{}E{}", integer.unsigned_abs(), 2 - random.below(11) as i32);
        let (decimal, mut text) = (Decimal::parse(&decimal).unwrap(), Vec::new());
        scalar_text::decimal(&mut text, decimal);
        assert_eq!(text, decimal.to_string().as_bytes());
    }
}

#[test]
fn a_string_is_escaped_wherever_its_special_letters_lie() {
    let mut random = Random(7 << 32);
    let letters =
        ['a', 'a', 'a', ' ', '!', '#', ']', 'é', '\u{7F}', '"', '\\', '\n', '\0', '\u{1F}', '\u{8}'];
    for _ in 0..20_000 {
        let choices = 1 + random.below(letters.len());
        let text: String = (0..random.below(40)).map(|_| letters[random.below(choices)]).collect();
        let mut written = Vec::new();
        scalar_text::json_string::<true>(&mut written, text.as_bytes());
        assert_eq!(written, serde_json::to_vec(&text).unwrap());
    }
}

/// A blank before each colon, comma and closing brace keeps a text off the parser's short cuts.
#[test]
fn common_spellings_parse_as_the_general_grammar_parses_them() {
    let mut random = Random(8 << 32);
    let mut parsed = 0;
    for _ in 0..60_000 {
        let mut digits = |most: usize| -> String {
            (0..random.below(most + 1)).map(|_| ['0', '0', '1', '2', '5', '9'][random.below(6)]).collect()
        };
        let (whole, fraction, hex) = (digits(11), digits(11), format!("{:a>24}", digits(25)));
        let [year, month, day, hour, minute, second] = [(); 6].map(|()| format!("{:0>2}", digits(2)));
        let milliseconds = digits(4);
        let (sign, point) = (["", "-"][random.below(2)], ["", "."][random.below(2)]);
        let value = match random.below(5) {
            0 => format!(r#"{{"$oid":"{hex}"~}}"#),
            1 => format!(r#"{{"$numberDecimal":"{sign}{whole}{point}{fraction}"~}}"#),
            2 => format!(
                r#"{{"$date":"19{year}-{month}-{day}T{hour}:{minute}:{second}{point}{milliseconds}Z"~}}"#
            ),
            _ => format!("{sign}{whole}{point}{fraction}"),
        };
        let [tight, spaced] = ["", " "].map(|blank| {
            let mut out = Vec::new();
            let text = format!(r#"{{"a"~:{value}~,"b"~:[true~,false~]}}"#).replace('~', blank);
            parse_any(&text, &mut out).map(|_| out)
        });
        assert_eq!(tight, spaced, "{value}");
        parsed += usize::from(tight.is_some());
    }
    assert!((20_000..50_000).contains(&parsed), "{parsed} parsed");
}
