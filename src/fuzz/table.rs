//! A saved `features.csv`. An input's first byte picks the layer, and the rest is the saved file.

use std::sync::{Arc, LazyLock};

use serde_json::{Value, json};

use super::{Target, package};
use crate::format::text::Charset;
use crate::scene::i3s::I3sLayer;
use crate::source::{Scope, Source};
use crate::staging::{EditOptions, Stage, StagingPaths};
use crate::table::{self, sample};
use crate::views::{self, Output};

pub const TABLE: Target = Target {
    name: "table",
    run,
    seeds,
};

/// Each has one field besides the id, except the last two, which have all.
static LAYERS: LazyLock<Vec<Arc<dyn Source>>> = LazyLock::new(|| {
    let columns = [
        (
            "A",
            "String",
            json!(["007", "Köln 城", "=1+1", "a,\"b\"\r\nc"]),
        ),
        (
            "B",
            "String",
            json!(["1/2/2024 3:04:05 PM", "12.10", "5%", null]),
        ),
        (
            "C",
            "Float64",
            json!([1234.567, -0.659, 1.2345678901234567e-7, null]),
        ),
        ("D", "Float32", json!([0.1, 1e20, 0, 3])),
        ("E", "Int16", json!([1234, -1, 0, null])),
        ("F", "Int64", json!([123456789012345678_i64, 1, 2, 3])),
        (
            "G",
            "Date Float64",
            json!([1704164645678.0, 0, -86400000, null]),
        ),
        (
            "H",
            "Date String",
            json!(["2024-01-02T03:04:05Z", "1/13/2024", "", null]),
        ),
    ];
    let fields = columns
        .each_ref()
        .map(|(name, kind, values)| (*name, *kind, &values.as_array().unwrap()[..]));
    let document: Value = json!({
        "drawingInfo": {"renderer": {"type": "uniqueValue", "field1": "A", "uniqueValueInfos": [{"value": "007"}]}},
        "popupInfo": {"title": "{B}", "fieldInfos": [{"fieldName": "C"}]},
    });
    let single = fields.chunks(1).map(|fields| (fields, false));
    let layer = |(fields, ids_repeat)| {
        let entries = sample::entries(fields, document.clone(), Charset::default(), ids_repeat);
        let zip = package::write(entries.iter().map(|(name, bytes)| (&name[..], &bytes[..])));
        Arc::new(package::open(zip).unwrap()) as Arc<dyn Source>
    };
    single
        .chain([(&fields[..], false), (&fields[..], true)])
        .map(layer)
        .collect()
});

fn run(input: &[u8]) {
    if let Some((&choice, text)) = input.split_first() {
        save(&LAYERS[usize::from(choice) % LAYERS.len()], text);
    }
}

/// Returns a layer's `features.csv`.
pub fn shown(source: &Arc<dyn Source>) -> crate::source::Result<Vec<u8>> {
    let mut out = Output::new("table");
    let subject = views::LayerSubject {
        layer: Arc::new(I3sLayer::open(source.clone(), "")?),
        opened_at: source.revision_of(Scope::All),
    };
    views::write_features(&subject, &mut out)?;
    out.finish()?.to_vec("table", u64::MAX)
}

/// A refusal can be printed. After a save the table can be shown, and saving that changes nothing.
pub fn save(source: &Arc<dyn Source>, text: &[u8]) {
    let plan = |source: &Arc<dyn Source>, text: Vec<u8>| {
        table::plan(&I3sLayer::open(source.clone(), "")?, Arc::new(text))
    };
    let edit = match plan(source, text.to_vec()) {
        Ok(edit) if edit.summary.has_changes() => edit,
        Ok(_) => return,
        Err(refusal) => return assert!(!refusal.to_string().contains(char::is_control)),
    };
    let folder = tempfile::tempdir().unwrap();
    let options = EditOptions {
        output: Some(folder.path().join("fuzz.slpk")),
        ..EditOptions::default()
    };
    let paths = StagingPaths::choose(None, &options).unwrap().unwrap();
    let stage = Stage::open(source.clone(), paths, None).unwrap();
    let mut batch = stage.batch().unwrap();
    edit.add_to(&mut batch).unwrap();
    batch.apply().unwrap();

    let saved = stage.overlay();
    let again = plan(&saved, shown(&saved).unwrap()).unwrap().summary;
    assert!(!again.has_changes(), "{again}");
}

/// Each layer's own table, and that as other programs would save it with changes.
fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for (choice, layer) in (0..).zip(&*LAYERS) {
        let text = String::from_utf8(shown(layer).unwrap()).unwrap();
        let german = text.replace(',', ";").replace('.', ",");
        let files = [
            text.replace("_id", "New,_id")
                .replace("2,,", "2,1.5,,")
                .into(),
            text.replace("34", "43")
                .replace("2024-01-02", "2 Jan 2025")
                .into(),
            format!("sep=;\r\nA title\r\n\r\n{german}").into(),
            encoding_rs::WINDOWS_1252.encode(&german).0.into(),
            (text
                .replace(',', "\t")
                .encode_utf16()
                .flat_map(u16::to_le_bytes))
            .collect(),
            b"OID,New,_id\n1,1.5,1\n2,2024-01-02,2\n3,,3\n4,7,4\n".into(),
            text.into_bytes(),
        ];
        seeds.extend(files.map(|file: Vec<u8>| [vec![choice], file].concat()));
    }
    seeds
}
