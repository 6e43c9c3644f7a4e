//! The sample as a package with staged edits, for the tests.

use std::sync::Arc;

use serde_json::{Value, json};

use super::sample;
use crate::format::text::Charset;
use crate::scene::Scene;
use crate::scene::i3s::I3sLayer;
use crate::source::{Source, resources};
use crate::staging::{EditOptions, Refusal, Stage, StagingPaths, TableChanges};
use crate::store::Settings;
use crate::testing::{contents, zip_of};

/// A layer with the ids 1, 2 and so on, and one more field, `A`.
pub struct Fixture {
    _folder: tempfile::TempDir,
    pub stage: Stage,
}

pub fn fixture(kind: &str, values: &[Value]) -> Fixture {
    fixture_with(kind, values, json!({}), Charset::default(), false)
}

pub fn fixture_with(
    kind: &str,
    values: &[Value],
    layer: Value,
    charset: Charset,
    ids_repeat: bool,
) -> Fixture {
    let entries = sample::entries(&[("A", kind, values)], layer, charset, ids_repeat);
    let folder = tempfile::tempdir().unwrap();
    let package = folder.path().join("points.slpk");
    let entries = Vec::from_iter(entries.iter().map(|(name, bytes)| (&name[..], &bytes[..])));
    std::fs::write(&package, zip_of(&entries)).unwrap();
    let settings = Settings {
        charset,
        ..Settings::default()
    };
    let Ok(crate::open::Opened::I3s(set)) = crate::open::source(&package, &settings) else {
        panic!("no layer");
    };
    let paths = StagingPaths::choose(Some(&package), &EditOptions::default())
        .unwrap()
        .unwrap();
    let stage = Stage::open(set.layers[0].source.clone(), paths, None).unwrap();
    Fixture {
        _folder: folder,
        stage,
    }
}

impl Fixture {
    pub fn layer(&self) -> I3sLayer {
        I3sLayer::open(self.stage.overlay(), "").unwrap()
    }

    pub fn save(&self, text: impl Into<Vec<u8>>) -> Result<TableChanges, Refusal> {
        let edit = super::plan(&self.layer(), Arc::new(text.into()))?;
        let summary = edit.summary.clone();
        if summary.has_changes() {
            let mut batch = self.stage.batch().unwrap();
            edit.add_to(&mut batch).unwrap();
            batch.apply().unwrap();
        }
        Ok(summary)
    }

    /// Saves these cells as the column `A`.
    pub fn save_cells(&self, cells: &[&str]) -> Result<TableChanges, Refusal> {
        let rows = (1..)
            .zip(cells)
            .map(|(id, cell)| format!("{id},\"{}\",{id}\n", cell.replace('"', "\"\"")));
        self.save("OID,A,_id\n".to_owned() + &String::from_iter(rows))
    }

    /// Returns a field's values, which the root and the leaves must agree on.
    pub fn values(&self, field: usize) -> Value {
        let layer = self.layer();
        let of = |node: &str| {
            let id = crate::format::i3s::NodeId::Name(node.into());
            Vec::from_iter(
                layer
                    .attributes(&id)
                    .unwrap()
                    .rows
                    .map(|row| row[field].clone()),
            )
        };
        assert_eq!(of("root"), [of("1"), of("2")].concat());
        of("root").into()
    }

    pub fn document(&self) -> Value {
        resources::read_json(&*self.stage.overlay(), "").unwrap()
    }

    pub fn mentions(&self, text: &[u8]) -> bool {
        let source: &dyn Source = &*self.stage.overlay();
        contents(source)
            .values()
            .any(|bytes| memchr::memmem::find(bytes, text).is_some())
    }
}
