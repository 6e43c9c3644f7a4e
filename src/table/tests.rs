//! Saves tables of the [sample](super::sample).

use proptest::prelude::*;
use serde_json::{Value, json};

use super::fixture::{fixture, fixture_with};
use crate::format::text::Charset;
use crate::views::cell_text;

/// LibreOffice wrote most of these, in an English or a German locale.
#[test]
fn what_a_spreadsheet_makes_of_a_value_is_no_change() {
    for (kind, old, cells) in [
        (
            "Float64",
            json!(21210003573.0),
            &["21210003573", "21,210,003,573", " 21210003573.00 "][..],
        ),
        (
            "Float64",
            json!(0.4899999499320984),
            &["0.489999949932098", "0,489999949932098", "0.48999995"],
        ),
        (
            "Float64",
            json!(1.2345678901234567e-7),
            &["1.23456789012346E-07", "1.23E-07"],
        ),
        (
            "Float64",
            json!(0.00012345678901234567),
            &["0.000123456789012346", "0.0001234567890123"],
        ),
        ("Float64", json!(-0.659), &["-659", "-0,659"]),
        ("Float64", json!(1234.567), &["1234567", "1.234.567"]),
        ("Float64", json!(null), &["NaN", " "]),
        ("Float32", json!(0.1), &["0.10000000149011612"]),
        ("Int32", json!(1234), &["1234.0", "1,234", "1 234"]),
        (
            "Int64",
            json!(123456789012345678_i64),
            &["1.23457E+17", "1,23456789012346E+017", "123456789012345000"],
        ),
        ("String", json!("007"), &["7", "'007", "7.0"]),
        ("String", json!("12.10"), &["12.1", "12,1"]),
        ("String", json!("0.123"), &["123"]),
        ("String", json!("12E3"), &["12000", "1.20E+04"]),
        ("String", json!(" 12"), &["12"]),
        ("String", json!("=1+1"), &["'=1+1", "=1+1"]),
        ("String", json!("5%"), &["5.00%", "5,00 %"]),
        ("String", json!("(5)"), &["-5"]),
        ("String", json!("true"), &["TRUE", "WAHR"]),
        ("String", json!("12:30"), &["12:30:00 PM"]),
        ("String", json!("1/2"), &["01/02/26", "2-Jan"]),
        ("String", json!("a\r\nb"), &["a\nb"]),
        ("String", json!("Köln 城"), &["Köln ?"]),
        ("String", json!("Köln"), &["KÃ¶ln"]),
        ("String", json!(""), &[""]),
        (
            "String",
            json!("1/2/2024 3:04:05 PM"),
            &["01/02/24 03:04 PM", "2024-01-02 15:04:05"],
        ),
        ("String", json!("1.2.2024"), &["01.02.24"]),
        (
            "Date Float64",
            json!(1704164645678.0),
            &[
                "2024-01-02 03:04:05.678",
                "02.01.2024 03:04",
                "1/2/2024 3:04",
            ],
        ),
    ] {
        let layer = fixture(kind, &[old.clone(), old.clone()]);
        for cell in cells {
            let saved = layer.save_cells(&[cell, cell]);
            assert_eq!(saved.map(|it| it.values), Ok(0), "{old} as {cell}");
        }
    }
}

#[test]
fn a_persons_change_is_one() {
    for (kind, old, cell, new) in [
        ("Float64", json!(1.5), "2,75", json!(2.75)),
        ("Float64", json!(1.5), "1.234", json!(1.234)),
        ("Float64", json!(1.234), "1234", json!(1234.0)),
        ("Int16", json!(1), "", json!(null)),
        ("Int32", json!(1), "1e3", json!(1000)),
        (
            "Int64",
            json!(123456789012345678_i64),
            "123456789012345679",
            json!(123456789012345679_i64),
        ),
        ("String", json!("7"), "007", json!("007")),
        ("String", json!("1.5"), "1.50", json!("1.50")),
        ("String", json!(" a"), "a", json!("a")),
        ("String", json!("a"), "'=b", json!("=b")),
        ("String", json!("a"), "", json!(null)),
        ("String", json!(null), "NA", json!("NA")),
        (
            "String",
            json!("01/02/2024"),
            "02/01/2024",
            json!("02/01/2024"),
        ),
        (
            "Date String",
            json!("2024-01-02"),
            "13.3.2024",
            json!("2024-03-13"),
        ),
        (
            "Date Float64",
            json!(0.0),
            "13/03/1890",
            json!("1890-03-13T00:00:00.000Z"),
        ),
    ] {
        let layer = fixture(kind, &[old.clone(), old.clone()]);
        let shown = layer.values(1)[1].clone();
        let saved = layer.save_cells(&[cell, &cell_text(&shown)]);
        assert_eq!(saved.map(|it| it.values), Ok(1), "{old} as {cell}");
        assert_eq!(layer.values(1), json!([new, shown]));
    }
}

#[test]
fn a_refusal_gives_the_row_the_column_and_the_cause() {
    for (kind, rows, expected) in [
        (
            "Int16",
            "1,1,1\n\n2,40000,2\n",
            "row 4, column A: a field of type Int16 cannot hold 40000",
        ),
        (
            "Int16",
            "1,1.5,1\n2,2,2\n",
            "row 2, column A: a field of type Int16 cannot hold 1.5",
        ),
        (
            "Int16",
            "1,\"1\n\",1\n2,two,2\n",
            "row 3, column A: \"two\" is not a number",
        ),
        (
            "Float64",
            "1,\"1,234\",1\n2,2.0,2\n",
            "row 2, column A: \"1,234\" could be 1234 or 1.234",
        ),
        (
            "Date Float64",
            "1,01/02/2024,1\n2,,2\n",
            "row 2, column A: \"01/02/2024\" could have the day or",
        ),
        (
            "Date Float64",
            "1,13.02.24,1\n2,,2\n",
            "row 2, column A: \"13.02.24\" could be in more than one century",
        ),
        (
            "Int16",
            "1,1,1\n",
            "row 3, column _id: the row that had the id 2 is missing",
        ),
        (
            "Int16",
            "1,1,1\n3,2,3\n",
            "row 3, column _id: no feature has the id \"3\"",
        ),
        (
            "Int16",
            "1,1,1\n1,1,1\n",
            "row 3, column _id: it repeats row 2",
        ),
        (
            "Int16",
            "1,1,1\n9,2,2\n",
            "row 3, column OID: the object id 2 cannot be changed",
        ),
        ("Int16", "1,1,1,5\n2,2,2\n", "row 2: it has 4 cells"),
        ("Int16", "1,1,1\n2,\"2\n", "row 3: a quote is opened"),
    ] {
        let layer = fixture(kind, &[json!(1), json!(2)]);
        let refusal = layer
            .save(format!("OID,A,_id\n{rows}"))
            .unwrap_err()
            .to_string();
        assert!(refusal.starts_with(expected), "{refusal}");
    }
}

#[test]
fn a_table_that_is_cut_anywhere_is_refused() {
    let layer = fixture("String", &[json!("a"), json!(null)]);
    for text in [
        "_id,OID,A\r\n1,1,b\r\n2,2,\"é\nnew \"\"one\"\"\"\r\n",
        "_id,OID,A,B\n1,1,b,1\n2,2,,123\n",
    ] {
        for cut in 0..text.trim_end().len() + 1 {
            let refusal = layer.save(&text.as_bytes()[..cut]).unwrap_err();
            assert!(
                refusal.is_unfinished || cut < text.find('\n').unwrap(),
                "{cut}: {refusal}"
            );
        }
    }
    assert_eq!(layer.save("OID,A,_id\n1,b,1\n2,,2").unwrap().values, 1);
}

#[test]
fn every_way_of_writing_the_file_gives_the_same_values() {
    let plain = "OID,A,_id\n1,\"Köln, €\",1\n2,b,2\n";
    let semicolons = "oid;a;_ID\n1;Köln, €;1\n2;b;2\n";
    for text in [
        format!("\u{feff}{}", plain.replace('\n', "\r\n")).into_bytes(),
        plain.replace('\n', "\r").into(),
        format!("sep=;\nHouses;;\n\n{semicolons};;\n\x1a").into(),
        semicolons
            .replace(';', "\t")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect(),
        encoding_rs::WINDOWS_1252.encode(plain).0.into(),
        "_id; A; OID; _other\n2; b; 2; x\n1; Köln, €; 1; y\n".into(),
        ",OID,A,_id\r,_x\n0,1,\"Köln, €\",1\r,9\n1,2,b,2\r,9\n".into(),
    ] {
        let layer = fixture("String", &[json!("a"), json!("b")]);
        assert_eq!(layer.save(text).unwrap().to_string(), "1 value changed");
        assert_eq!(layer.values(1), json!(["Köln, €", "b"]));
    }
}

#[test]
fn a_new_field_has_the_narrowest_type() {
    for (cells, kind, values) in [
        (["1", ""], "Int16", json!([1, null])),
        (["-32768", "2.0"], "Int32", json!([-32768, 2])),
        (["3000000000", "1,5"], "Float64", json!([3e9, 1.5])),
        (["007", "1"], "String", json!(["007", "1"])),
        (
            ["9007199254740993", ""],
            "String",
            json!(["9007199254740993", null]),
        ),
    ] {
        let layer = fixture("Int16", &[json!(1), json!(2)]);
        let text = format!("OID;A;B;_id\n1;1;{};1\n2;2;{};2\n", cells[0], cells[1]);
        assert_eq!(layer.save(text).unwrap().to_string(), "field B added");
        assert_eq!(
            layer.layer().document.attribute_storage_info[2].value_type(),
            Some(kind)
        );
        assert_eq!(layer.values(2), values);
    }
}

#[test]
fn a_replaced_value_is_nowhere_and_text_is_written_in_the_layers_code_page() {
    let classes = json!([{"value": "Secret", "label": "Secret"}, {"value": "唐"}]);
    let document =
        json!({"drawingInfo": {"renderer": {"field1": "A", "uniqueValueInfos": classes}}});
    let gbk = Charset::named("gbk").unwrap();
    let layer = fixture_with(
        "String",
        &[json!("Secret"), json!("唐")],
        document,
        gbk,
        false,
    );
    assert_eq!(layer.save_cells(&["唐家", "唐"]).unwrap().warnings.len(), 1);
    assert_eq!(layer.values(1), json!(["唐家", "唐"]));
    assert!(!layer.mentions(b"Secret") && layer.mentions(b"\xcc\xc6\xbc\xd2\0"));
    assert_eq!(
        layer.document()["drawingInfo"]["renderer"]["uniqueValueInfos"],
        json!([{"value": "唐"}])
    );
}

#[test]
fn a_dropped_field_leaves_a_layer_that_does_not_ask_for_it() {
    let (symbol, other) = (
        json!({"type": "PointSymbol3D"}),
        json!({"fieldName": "OID"}),
    );
    let document = json!({
        "drawingInfo": {
            "renderer": {"type": "uniqueValue", "field1": "a", "uniqueValueInfos": [{"value": "Secret", "symbol": symbol}]},
            "labelingInfo": [{"labelExpressionInfo": {"expression": "$feature.A"}}, {"labelExpression": "[AB]"}],
        },
        "popupInfo": {
            "title": "{OID}{A}",
            "expressionInfos": [{"name": "e", "expression": "Upper($feature['A'])"}],
            "popupElements": [{"fieldInfos": [{"fieldName": "A"}, {"fieldName": "expression/e"}, other]}],
        },
    });
    let layer = fixture_with(
        "String",
        &[json!("Secret"), json!("b")],
        document,
        Charset::default(),
        false,
    );
    let saved = layer.save("OID,_id\n1,1\n2,2\n").unwrap();
    assert_eq!(
        (saved.to_string(), saved.warnings.len()),
        ("field A dropped".into(), 2)
    );
    assert!(!layer.mentions(b"Secret") && !layer.mentions(b"f_1") && !layer.mentions(b"\"A\""));
    let drawing = json!({"renderer": {"type": "simple", "symbol": symbol}, "labelingInfo": [{"labelExpression": "[AB]"}]});
    let popup = json!({"title": "{OID}", "expressionInfos": [], "popupElements": [{"fieldInfos": [other]}]});
    assert_eq!(
        (
            &layer.document()["drawingInfo"],
            &layer.document()["popupInfo"]
        ),
        (&drawing, &popup)
    );
}

#[test]
fn where_ids_repeat_the_node_names_the_row_and_the_place_finds_its_coarser_copy() {
    let values = ["a", "same", "same", "b"].map(Value::from);
    let layer = fixture_with("String", &values, json!({}), Charset::default(), true);
    assert_eq!(
        layer.save("OID,A,_id\n").unwrap_err().column.unwrap(),
        "_node"
    );
    let saved = layer.save("OID,A,_id,_node\n1,new,1,2\n1,a,1,1\n2,same,2,1\n2,b,2,2\n");
    assert_eq!(saved.unwrap().values, 1);
    assert_eq!(layer.values(1), json!(["a", "same", "new", "b"]));
}

/// Each value comes with the one that an edit may put in its place.
fn column<T: std::fmt::Debug + Clone + Into<Value>>(
    kind: &'static str,
    value: impl Strategy<Value = T> + Clone,
) -> impl Strategy<Value = (&'static str, Vec<(Value, Option<Value>)>)> {
    let nullable = prop::option::of(value).prop_map(Value::from);
    let pair = (nullable.clone(), prop::option::of(nullable));
    (Just(kind), prop::collection::vec(pair, 2..9))
}

proptest! {
    #![proptest_config(crate::testing::seeded(64))]

    #[test]
    fn random_edits_read_back_and_other_values_stay((kind, pairs) in prop_oneof![
        column("String", "|[a-z=+'\"]{2}[ ,;\"\n0-9é城]{0,4}x"),
        column("Int16", -i16::MAX..),
        column("Int32", -i32::MAX..),
        column("Float32", (-9999..9999).prop_map(|n: i32| f64::from(n) / 10.0)),
        column("Float64", prop::num::f64::NORMAL),
    ]) {
        let layer = fixture(kind, &Vec::from_iter(pairs.iter().map(|it| it.0.clone())));
        // An empty cell leaves null and the empty string as they are, and makes any other null.
        let expected = Vec::from_iter(pairs.iter().map(|(old, new)| match new {
            Some(new) if cell_text(new) != cell_text(old) && *new == "" => Value::Null,
            Some(new) if cell_text(new) != cell_text(old) => new.clone(),
            _ => old.clone(),
        }));
        let cells = Vec::from_iter(expected.iter().map(cell_text));
        let saved = layer.save_cells(&Vec::from_iter(cells.iter().map(|it| &**it))).unwrap();
        let changed = pairs.iter().zip(&expected).filter(|(pair, new)| pair.0 != **new);
        prop_assert_eq!(saved.values, changed.count() as u64);
        prop_assert_eq!(layer.values(1), json!(expected));
    }
}
