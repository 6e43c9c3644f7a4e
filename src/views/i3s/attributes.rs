//! `attributes.json` and `attributes.csv`: a row for each of a node's features or points.

use std::sync::atomic::{AtomicU64, Ordering};

use serde_json::Value;

use super::{LayerSubject, NodeSubject};
use crate::format::i3s::{AttributeStorage, Column, LayerType, Node, QuirkKind};
use crate::source::{Error, Result};
use crate::views::{View, table};
use crate::{format, limits};

pub const JSON: View<NodeSubject> = View {
    name: "attributes.json",
    applies,
    make: |subject, out| {
        read_table(subject).and_then(|(names, rows)| table::write_json(out, &names, rows))
    },
};

pub const CSV: View<NodeSubject> = View {
    name: "attributes.csv",
    applies,
    make: |subject, out| {
        read_table(subject).and_then(|(names, rows)| table::write_csv(out, &names, rows))
    },
};

/// The last column of a table that lacks values. It names the fields that each row lacks.
pub const UNREADABLE: &str = "_unreadable";

fn applies(subject: &NodeSubject) -> bool {
    subject.layer.has_attributes(&subject.node)
}

fn read_table(
    NodeSubject { layer, node }: &NodeSubject,
) -> Result<(Vec<String>, impl Iterator<Item = Vec<Value>>)> {
    let bundles = node.bundles(layer.document());
    let held = AtomicU64::new(0);
    let bundles = (bundles.iter())
        .filter(|bundle| layer.has_attributes(bundle))
        .map(|bundle| layer.attributes(bundle, &held))
        .collect::<Result<Vec<_>>>()?;
    let mut flaws = Flaws::default();
    bundles.iter().for_each(|bundle| flaws.note(bundle));
    flaws.log(layer);
    let is_partial = flaws.unreadable.is_some();
    let added = is_partial.then(|| UNREADABLE.to_owned());
    let names = table::distinct(layer.field_names.iter().cloned().chain(added));
    let rows = bundles.into_iter().flat_map(move |bundle| {
        let added = is_partial.then(|| bundle.unreadable_cell(layer));
        (0..bundle.count).map(move |at| {
            let mut row = bundle.row(at);
            row.extend(added.clone());
            row
        })
    });
    Ok((names, rows))
}

/// The attributes of one bundle of a node: a column for each of [`LayerSubject::field_names`].
#[derive(Default)]
pub struct Attributes {
    /// A column is `None` if it is a point cloud's elevation, or unreadable, or if the bundle has
    /// no attributes at all.
    pub columns: Vec<Option<Column>>,
    /// The positions of the fields that could not be read, with the reasons.
    unreadable: Vec<(usize, Error)>,
    elevations: Vec<f64>,
    pub count: usize,
}

impl Attributes {
    pub fn row(&self, row: usize) -> Vec<Value> {
        let value = |(field, column): (usize, &Option<Column>)| match column {
            Some(column) => column.value(row),
            None if self
                .unreadable
                .binary_search_by_key(&field, |it| it.0)
                .is_ok() =>
            {
                Value::Null
            }
            None => self.elevations.get(row).copied().into(),
        };
        self.columns.iter().enumerate().map(value).collect()
    }

    /// The value that its rows have in the column [`UNREADABLE`].
    pub fn unreadable_cell(&self, layer: &LayerSubject) -> Value {
        let names = self
            .unreadable
            .iter()
            .map(|(at, _)| &*layer.field_names[*at]);
        let names: Vec<_> = names.collect();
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
            let mut quirks = attributes
                .columns
                .iter()
                .flatten()
                .flat_map(|it| &it.quirks);
            let bad = quirks.find(|quirk| quirk.kind == QuirkKind::BadText);
            self.bad_text = bad.map(|quirk| quirk.cause.clone());
        }
    }

    pub fn log(&self, layer: &LayerSubject) {
        if let Some(why) = &self.unreadable {
            log::warn!(
                "{}: a table lacks the values that its column {UNREADABLE} names: {why}",
                layer.path
            );
        }
        if let Some(cause) = &self.bad_text {
            log::warn!("{}: a table has U+FFFD in its text: {cause}", layer.path);
        }
    }
}

impl LayerSubject {
    pub fn has_attributes(&self, node: &Node) -> bool {
        let is_cloud = self.document().kind() == LayerType::PointCloud;
        let mut storages = self.document().attribute_storage_info.iter();
        storages.any(|storage| {
            node.attribute_key(storage).is_some() || is_cloud && self.has_geometry(node)
        })
    }

    /// Reads one bundle of a node. A damaged or missing buffer costs only its own column, but a
    /// failure that may pass fails the whole. `held` counts the bytes read for all of the node.
    pub fn attributes(&self, bundle: &Node, held: &AtomicU64) -> Result<Attributes> {
        let storages = &self.document().attribute_storage_info;
        let mut attributes = Attributes::default();
        attributes.columns.resize_with(storages.len(), || None);
        if !self.has_attributes(bundle) {
            return Ok(attributes);
        }
        let read = |storage: &AttributeStorage| {
            (storage.has_buffer()).then(|| self.column(bundle, storage, held))
        };
        let columns = self.reader.in_parallel(storages, read);
        if held.load(Ordering::Relaxed) > limits::BUFFER_BYTES {
            let limit = limits::BUFFER_BYTES >> 20;
            let cause = format!("its node's attributes pass the limit of {limit} MiB");
            let folder = self.folder_of(bundle).unwrap_or_default();
            return Err(self.damaged(&format!("nodes/{folder}/attributes"), cause));
        }
        let counts: Vec<_> = (columns.iter().flatten().flatten())
            .map(|(_, column)| column.count())
            .collect();
        let has_elevations = columns.iter().any(Option::is_none);
        attributes.count = match counts.first() {
            Some(&first) if !has_elevations && counts.iter().all(|count| *count == first) => first,
            // The geometry decides where the columns do not.
            _ => {
                let geometry = self.geometry(bundle)?;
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
                    attributes
                        .unreadable
                        .push((field, self.damaged(&key, cause)));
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

    /// Gives the column with its key.
    fn column(
        &self,
        bundle: &Node,
        storage: &AttributeStorage,
        held: &AtomicU64,
    ) -> Result<(String, Column)> {
        let key = bundle.attribute_key(storage).ok_or_else(|| {
            let cause = format!("names no buffer for the field {:?}", storage.name);
            self.damaged(&self.reader.key_of(&bundle.id), cause)
        })?;
        let decode = |bytes: &[u8]| {
            let size = bytes.len() as u64;
            if held.fetch_add(size, Ordering::Relaxed) + size > limits::BUFFER_BYTES {
                return Err(format::Error::new("past the limit"));
            }
            Column::decode(self.document(), storage, bytes)
        };
        let column = self.required(&key, self.reader.decode(&key, decode))?;
        Ok((key, column))
    }
}

impl NodeSubject {
    /// The attributes of a node of one bundle, for a view that cannot say what it lacks.
    pub fn attributes(&self) -> Result<Attributes> {
        let attributes = self.layer.attributes(&self.node, &AtomicU64::new(0))?;
        match attributes.unreadable.first() {
            Some((_, why)) => Err(why.clone()),
            None => Ok(attributes),
        }
    }
}

/// The greater wins a tie, and no counts give 0.
fn commonest(mut counts: Vec<usize>) -> usize {
    counts.sort_unstable();
    let longest_run = counts.chunk_by(usize::eq).max_by_key(|run| run.len());
    longest_run.map_or(0, |run| run[0])
}
