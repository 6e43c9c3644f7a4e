//! Reads the attributes of a node's features or points.

use std::sync::atomic::{AtomicU64, Ordering};

use serde_json::Value;

use super::layer::I3sLayer;
use crate::format::i3s::{AttributeStorage, Column, LayerType, Node, QuirkKind};
use crate::scene::{Graph, Points, Table, distinct_names};
use crate::source::{Error, Result};
use crate::{format, limits};

/// A table that lacks values ends with this column, which names the fields that each row lacks.
pub const UNREADABLE: &str = "_unreadable";

pub fn table<'a>(layer: &'a I3sLayer, node: &Node) -> Result<Table<'a>> {
    let bundles = node.bundles(&layer.document);
    let held = AtomicU64::new(0);
    let bundles = (bundles.iter())
        .filter(|bundle| layer.has_attributes(bundle))
        .map(|bundle| layer.bundle_attributes(bundle, &held))
        .collect::<Result<Vec<_>>>()?;
    let mut flaws = Flaws::default();
    bundles.iter().for_each(|bundle| flaws.note(bundle));
    flaws.log(layer);
    let is_partial = flaws.unreadable.is_some();
    let added = is_partial.then(|| UNREADABLE.to_owned());
    let names = distinct_names(layer.field_names.iter().cloned().chain(added));
    let rows = bundles.into_iter().flat_map(move |bundle| {
        let added = is_partial.then(|| bundle.unreadable_cell(layer));
        (0..bundle.count).map(move |at| {
            let mut row = bundle.row(at);
            row.extend(added.clone());
            row
        })
    });
    let rows = Box::new(rows);
    Ok(Table { names, rows })
}

/// Points have no column in which to say what they lack, so an unreadable field fails the whole.
pub fn points(layer: &I3sLayer, node: &Node) -> Result<Points> {
    let positions = layer.geometry(node)?.positions;
    let attributes = layer.bundle_attributes(node, &AtomicU64::new(0))?;
    if let Some((_, why)) = attributes.unreadable.first() {
        return Err(why.clone());
    }
    let named = layer.field_names.iter().cloned().zip(attributes.columns);
    let columns = Vec::from_iter(named.filter_map(|(name, column)| Some((name, column?))));
    Ok(Points { positions, columns })
}

/// The attributes of one bundle of a node: a column for each of [`I3sLayer::field_names`].
#[derive(Default)]
pub struct Attributes {
    /// A column is `None` if it is a point cloud's elevation, or unreadable, or if the bundle has
    /// no attributes at all.
    pub columns: Vec<Option<Column>>,
    /// The positions of the fields that could not be read, with the reasons.
    pub unreadable: Vec<(usize, Error)>,
    elevations: Vec<f64>,
    pub count: usize,
}

impl Attributes {
    pub fn row(&self, row: usize) -> Vec<Value> {
        let find_unreadable = |field| self.unreadable.binary_search_by_key(&field, |it| it.0);
        let value = |(field, column): (usize, &Option<Column>)| match column {
            Some(column) => column.value(row),
            None if find_unreadable(field).is_ok() => Value::Null,
            None => self.elevations.get(row).copied().into(),
        };
        self.columns.iter().enumerate().map(value).collect()
    }

    /// Returns the value that its rows have in the column [`UNREADABLE`].
    pub fn unreadable_cell(&self, layer: &I3sLayer) -> Value {
        let fields = self.unreadable.iter();
        let names = Vec::from_iter(fields.map(|(at, _)| &*layer.field_names[*at]));
        (!names.is_empty()).then(|| names.join(";")).into()
    }
}

/// The first of each kind of fault in a table's values, which the log is told once for the table.
#[derive(Default)]
pub struct Flaws {
    pub unreadable: Option<Error>,
    bad_text: Option<String>,
}

impl Flaws {
    pub fn note(&mut self, attributes: &Attributes) {
        if self.unreadable.is_none() {
            self.unreadable = attributes.unreadable.first().map(|(_, why)| why.clone());
        }
        if self.bad_text.is_none() {
            let columns = attributes.columns.iter().flatten();
            let mut quirks = columns.flat_map(|it| &it.quirks);
            let bad = quirks.find(|quirk| quirk.kind == QuirkKind::BadText);
            self.bad_text = bad.map(|quirk| quirk.cause.clone());
        }
    }

    pub fn log(&self, layer: &I3sLayer) {
        let path = layer.path();
        if let Some(why) = &self.unreadable {
            log::warn!(
                "{path}: a table lacks the values that its column {UNREADABLE} names: {why}"
            );
        }
        if let Some(cause) = &self.bad_text {
            log::warn!("{path}: a table has U+FFFD in its text: {cause}");
        }
    }
}

impl I3sLayer {
    pub fn has_attributes(&self, node: &Node) -> bool {
        let is_cloud = self.document.kind() == LayerType::PointCloud;
        let mut storages = self.document.attribute_storage_info.iter();
        storages.any(|storage| {
            node.attribute_key(storage).is_some() || is_cloud && self.has_geometry(node)
        })
    }

    /// Reads one bundle of a node. A damaged or missing buffer costs only its own column, but a
    /// failure that may pass fails the whole. `held` counts the bytes read for all of the node.
    pub fn bundle_attributes(&self, bundle: &Node, held: &AtomicU64) -> Result<Attributes> {
        let storages = &self.document.attribute_storage_info;
        let mut attributes = Attributes::default();
        attributes.columns.resize_with(storages.len(), || None);
        if !self.has_attributes(bundle) {
            return Ok(attributes);
        }
        let read = |storage: &AttributeStorage| {
            (storage.has_buffer()).then(|| self.column(bundle, storage, held))
        };
        let columns = self.in_parallel(storages, read);
        if held.load(Ordering::Relaxed) > limits::BUFFER_BYTES {
            let limit = limits::BUFFER_BYTES >> 20;
            let cause = format!("its node's attributes pass the limit of {limit} MiB");
            return Err(self.damaged(&(self.folder_key(bundle) + "/attributes"), cause));
        }
        let counts: Vec<_> = (columns.iter().flatten().flatten())
            .map(|(_, column)| column.count())
            .collect();
        let has_elevations = columns.iter().any(Option::is_none);
        attributes.count = match counts.first() {
            Some(&first) if !has_elevations && counts.iter().all(|count| *count == first) => first,
            // The geometry decides where the columns do not.
            _ => {
                let geometry = self.bundle_geometry(bundle)?;
                if has_elevations {
                    attributes.elevations = geometry.positions.iter().map(|at| at.z).collect();
                }
                match geometry.features.len() {
                    _ if geometry.encoding == "lepcc" => geometry.positions.len(),
                    0 => commonest(counts),
                    features => features,
                }
            }
        };
        for (field, column) in columns.into_iter().enumerate() {
            match column {
                Some(Ok((_, column))) if column.count() == attributes.count => {
                    attributes.columns[field] = Some(column)
                }
                Some(Ok((key, column))) => {
                    let (own, expected) = (column.count(), attributes.count);
                    let cause = format!("holds {own} values where its node has {expected}");
                    let why = self.damaged(&key, cause);
                    attributes.unreadable.push((field, why));
                }
                Some(Err(Error::Damaged(_))) if bundle.is_empty() && attributes.count == 0 => {}
                Some(Err(why @ Error::Damaged(_))) => attributes.unreadable.push((field, why)),
                Some(Err(transient)) => return Err(transient),
                None => {}
            }
        }
        match attributes.unreadable.first() {
            // With no rows, nothing in the table would show the fault.
            Some((_, why)) if attributes.count == 0 => Err(why.clone()),
            _ => Ok(attributes),
        }
    }

    /// Returns a buffer's key and its column.
    fn column(
        &self,
        bundle: &Node,
        storage: &AttributeStorage,
        held: &AtomicU64,
    ) -> Result<(String, Column)> {
        let key = bundle.attribute_key(storage).ok_or_else(|| {
            let cause = format!("names no buffer for the field {:?}", storage.name);
            self.damaged(&self.key_of(&bundle.id), cause)
        })?;
        let decode = |bytes: &[u8]| {
            let size = bytes.len() as u64;
            if held.fetch_add(size, Ordering::Relaxed) + size > limits::BUFFER_BYTES {
                return Err(format::Error::new("past the limit"));
            }
            Column::decode(&self.document, storage, bytes)
        };
        let column = self.required(&key, self.decode(&key, decode))?;
        Ok((key, column))
    }
}

/// Returns the commonest count. The greater wins a tie, and no counts give 0.
fn commonest(mut counts: Vec<usize>) -> usize {
    counts.sort_unstable();
    let longest_run = counts.chunk_by(usize::eq).max_by_key(|run| run.len());
    longest_run.map_or(0, |run| run[0])
}
