//! Writes the attribute buffers of every node that holds a changed feature.
//!
//! The columns of the [`Rows`] are replaced as well, so that later steps see the new values.

use foldhash::HashMap;
use serde_json::Value;

use super::Result;
use super::edit::Edit;
use super::values::NewCells;
use crate::format::i3s::{AttributeStorage, Column, Content, Node};
use crate::format::keys::{self, Role};
use crate::scene::i3s::{Bundle, I3sLayer, Rows};
use crate::source::Error;
use crate::staging::Refusal;

/// Writes each buffer of one field once, and refuses to give a shared one two contents.
struct Writer<'a> {
    layer: &'a I3sLayer,
    storage: &'a AttributeStorage,
    /// This has the checksum of each key's new content, or `None` if it stays as it is.
    seen: HashMap<String, Option<u32>>,
}

impl<'a> Writer<'a> {
    fn new(layer: &'a I3sLayer, storage: &'a AttributeStorage) -> Self {
        let seen = HashMap::default();
        Self {
            layer,
            storage,
            seen,
        }
    }

    fn refuse(&self, cause: String) -> Refusal {
        Refusal::new(cause).in_column(&self.storage.name)
    }

    fn claim(&mut self, key: &str, checksum: Option<u32>) -> Result<()> {
        match *self.seen.entry(key.to_owned()).or_insert(checksum) == checksum {
            true => Ok(()),
            false => Err(self.refuse(format!(
                "several nodes share {key}, so their features must have the same values"
            ))),
        }
    }

    fn write(&mut self, key: &str, cells: &[&[u8]], edit: &mut Edit) -> Result<Column> {
        let (storage, key_in_source) = (self.storage, self.layer.key(key));
        let damaged = |cause| Error::damaged(&key_in_source, cause);
        let buffer = storage.encode(cells).map_err(damaged)?;
        let column = Column::decode(&self.layer.document, storage, &buffer).map_err(damaged)?;
        self.claim(key, Some(crc32fast::hash(&buffer)))?;
        edit.put(&key_in_source, buffer)?;
        Ok(column)
    }
}

fn new_cell<'a>(cells: &'a NewCells, feature: &Option<u32>) -> Option<&'a [u8]> {
    cells.get(feature.as_ref()?).map(Vec::as_slice)
}

/// Says whether a bundle is where the table takes a feature from that gets a new value.
fn is_finest_of_any(rows: &Rows, at: usize, cells: &NewCells) -> bool {
    let mut features = rows.bundles[at].features.iter().flatten();
    features.any(|&it| cells.contains_key(&it) && rows.features[it as usize].bundle as usize == at)
}

pub fn change(
    layer: &I3sLayer,
    rows: &mut Rows,
    field: usize,
    storage: &AttributeStorage,
    cells: &NewCells,
    edit: &mut Edit,
) -> Result<()> {
    let mut writer = Writer::new(layer, storage);
    for at in 0..rows.bundles.len() {
        let Bundle {
            node,
            folder,
            columns,
            features,
        } = &rows.bundles[at];
        let is_changed = features.iter().any(|it| new_cell(cells, it).is_some());
        match (node.attribute_key(storage), &columns[field]) {
            (Some(key), _) if !is_changed => writer.claim(&key, None)?,
            (Some(key), Some(old)) => {
                let cell = |row| new_cell(cells, &features[row]).unwrap_or(old.cell(row));
                let new = writer.write(&key, &Vec::from_iter((0..old.count()).map(cell)), edit)?;
                rows.bundles[at].columns[field] = Some(new);
            }
            (None, _) if !is_finest_of_any(rows, at, cells) => {}
            _ => {
                let cause = "cannot be read, so it cannot be changed; `slpkfs check` says why";
                return Err(writer.refuse(format!("its buffer in node {folder} {cause}")));
            }
        }
    }
    Ok(())
}

pub fn add(
    layer: &I3sLayer,
    rows: &mut Rows,
    storage: &AttributeStorage,
    cells: &NewCells,
    edit: &mut Edit,
) -> Result<()> {
    let mut writer = Writer::new(layer, storage);
    let null = (storage.encode_cell(&Value::Null)).map_err(|it| writer.refuse(it.to_string()))?;
    for at in 0..rows.bundles.len() {
        let Bundle {
            node,
            folder,
            features,
            ..
        } = &rows.bundles[at];
        let column = match key_of_new(layer, node, storage) {
            // Writers leave out the buffers of a node that has no vertices.
            Some(_) if node.is_empty() && features.is_empty() => None,
            Some(key) => {
                let all = features
                    .iter()
                    .map(|it| new_cell(cells, it).unwrap_or(&null));
                Some(writer.write(&key, &Vec::from_iter(all), edit)?)
            }
            None if is_finest_of_any(rows, at, cells) => {
                return Err(writer.refuse(format!(
                    "node {folder} has no attributes, though others have"
                )));
            }
            None => None,
        };
        rows.bundles[at].columns.push(column);
    }
    Ok(())
}

/// Returns the key of a bundle's buffer for a new field. Where a layer has fields, a bundle that
/// has none of them gets no new ones either.
pub fn key_of_new(layer: &I3sLayer, bundle: &Node, storage: &AttributeStorage) -> Option<String> {
    let is_first_field = layer.document.attribute_storage_info.is_empty();
    let key =
        |folder: &str, name: &str| format!("nodes/{folder}/attributes/{}/{name}", storage.key);
    if !matches!(bundle.content, Content::Linked(_)) {
        let own = || Some(key(&bundle.folder()?, "0")).filter(|_| is_first_field);
        return bundle.attribute_key(storage).or_else(own);
    }
    let shapes = [Role::Geometry, Role::Features].map(|role| bundle.linked(role).next());
    let shapes = shapes.into_iter().flatten().filter(|_| is_first_field);
    let beside = bundle.linked(Role::Attribute).chain(shapes).next()?;
    Some(key(beside.split('/').nth(1)?, keys::split(beside).1))
}
