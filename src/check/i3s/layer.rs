//! Checks the document of a layer or sublayer, and reads what it names.

use std::fmt::Display;
use std::sync::Arc;

use foldhash::HashSet;
use parking_lot::Mutex;
use serde_json::Value;

use super::audit::Audit;
use super::bounds::Space;
use crate::check::problems::{
    BAD_DOCUMENT, COLOR_FACTOR, DAMAGED_ENTRY, MISSING_RESOURCE, NO_LOD_THRESHOLD,
};
use crate::check::report::Problem;
use crate::format;
use crate::format::i3s::{AttributeStorage, Census, Column, Layer, LayerType};
use crate::scene::i3s::I3sLayer;
use crate::source::{Error, Form, Source, resources};

/// One layer or sublayer that is being checked. Its methods take the layer's own keys.
pub struct LayerCheck {
    pub audit: Arc<Audit>,
    pub reader: I3sLayer,
    /// It is a sublayer that is declared to have no features.
    pub may_be_empty: bool,
    pub space: Space,
    /// Each says whether a stored field's declaration lets its buffers be read.
    pub readable_fields: Vec<bool>,
    /// It counts the features of the leaves that have been checked.
    pub census: Mutex<Census>,
    used_materials: Mutex<HashSet<usize>>,
}

impl LayerCheck {
    /// Returns `None` if it has no document that can be used.
    pub fn open(audit: &Arc<Audit>, base: &str, may_be_empty: bool) -> Option<Self> {
        match I3sLayer::open(audit.clone(), base) {
            Ok(reader) => {
                let is_readable = |field| field_fault(&reader.document, field).is_none();
                let storages = reader.document.attribute_storage_info.iter();
                return Some(Self {
                    audit: audit.clone(),
                    space: Space::of(&reader.document, reader.crs()),
                    readable_fields: storages.map(is_readable).collect(),
                    census: Mutex::default(),
                    used_materials: Mutex::default(),
                    reader,
                    may_be_empty,
                });
            }
            Err(Error::NotFound) if may_be_empty => {}
            Err(Error::NotFound) => audit.reject(&MISSING_RESOURCE, base, "named as a sublayer"),
            Err(fault) => audit.reject(&BAD_DOCUMENT, &audit.path_of(base), fault),
        }
        None
    }

    /// Opens those sublayers of a Building layer whose keys are `wanted`.
    pub fn sublayers(&self, wanted: impl Fn(&str) -> bool) -> impl Iterator<Item = Self> {
        let sublayers = self.reader.document.sublayers().into_iter();
        sublayers.filter_map(move |sublayer| {
            let base = Some(format!("sublayers/{}", sublayer.id)).filter(|base| wanted(base))?;
            Self::open(&self.audit, &base, sublayer.is_empty)
        })
    }

    pub fn check_document(&self) {
        let layer = &self.reader.document;
        let bad = |cause: &str| self.add(&BAD_DOCUMENT, "", cause);
        match layer.kind() {
            LayerType::Unknown => bad(&format!("has the unknown layerType {:?}", layer.layer_type)),
            LayerType::Building => {}
            _ if layer.root().is_none() => bad("does not say how its nodes are paged"),
            _ => {}
        }
        if !layer.spatial_reference.is_object() && self.reader.crs().obstacle().is_some() {
            bad("has no spatialReference");
        }
        for storage in &layer.attribute_storage_info {
            if let Some(fault) = field_fault(layer, storage) {
                let name = &storage.name;
                bad(&format!("the field {name:?} cannot be read: {fault}"));
            }
        }
        let written = resources::read_json::<Value>(&*self.audit, &self.reader.base);
        if let Ok(Value::Object(pages)) = written.as_ref().map(|written| &written["nodePages"])
            && !matches!(pages.get("lodSelectionMetricType"), Some(Value::String(_)))
        {
            self.add(&NO_LOD_THRESHOLD, "", "has no lodSelectionMetricType");
        }
        self.check_statistics();
    }

    pub fn check_statistics(&self) {
        if !self.may_be_empty {
            for key in self.reader.document.statistics_keys() {
                self.require(&key, "the layer");
            }
        }
    }

    /// Checks a material when the first node uses it. ArcGIS Pro writes unused ones that name
    /// absent texture sets, and no client looks at those.
    pub fn use_material(&self, at: usize) {
        let layer = &self.reader.document;
        let Some(material) = layer.material_definitions.get(at) else {
            return;
        };
        if !self.used_materials.lock().insert(at) {
            return;
        }
        if material.has_byte_factors() {
            self.add(&COLOR_FACTOR, "", format_args!("in material {at}"));
        }
        for (_, slot) in material.texture_slots() {
            let set = slot.texture_set_definition_id;
            let fault = match layer.texture_set_definitions.get(set as usize) {
                None => "is not defined",
                Some(set) if set.formats.is_empty() => "has no formats",
                Some(_) => continue,
            };
            let cause = format_args!("material {at} names texture set {set}, which {fault}");
            self.add(&BAD_DOCUMENT, "", cause);
        }
    }

    /// Returns the archive name at a key, or the key itself if nothing is there.
    pub fn path_of(&self, key: &str) -> String {
        self.audit.path_of(&self.reader.key(key))
    }

    pub fn has(&self, key: &str) -> bool {
        resources::find(&*self.audit, &self.reader.key(key)) != Err(Error::NotFound)
    }

    pub fn is_absent_or_empty(&self, key: &str) -> bool {
        let is_empty = self.reader.decode(key, |bytes| Ok(bytes.is_empty()));
        matches!(is_empty, Ok(true) | Err(Error::NotFound))
    }

    pub fn add(&self, problem: &'static Problem, key: &str, cause: impl Display) {
        self.audit.run.add(problem, &self.path_of(key), cause);
    }

    /// Reports the error of a resource, unless it has one already.
    pub fn reject(&self, problem: &'static Problem, key: &str, cause: impl Display) {
        self.audit.reject(problem, &self.path_of(key), cause);
    }

    /// Has a resource examined, once however often it is named.
    pub fn require(&self, key: &str, named_by: impl Display) {
        let found = resources::find(&*self.audit, &self.reader.key(key));
        let read = found.and_then(|name| match self.audit.has_read(&name) {
            true => Ok(()),
            false => self.audit.read(&name, Form::Plain).map(drop),
        });
        match read {
            Ok(()) => {}
            Err(Error::NotFound) => self.missing(key, named_by),
            Err(fault) => self.reject(&DAMAGED_ENTRY, key, fault),
        }
    }

    /// Returns a resource's value, or `None` after reporting it as missing or as `problem`.
    pub fn decode<T>(
        &self,
        key: &str,
        named_by: impl Display,
        problem: &'static Problem,
        decode: impl FnOnce(&[u8]) -> format::Result<T>,
    ) -> Option<T> {
        match self.reader.decode(key, decode) {
            Ok(value) => return Some(value),
            Err(Error::NotFound) => self.missing(key, named_by),
            Err(fault) => self.reject(problem, key, fault),
        }
        None
    }

    fn missing(&self, key: &str, named_by: impl Display) {
        let cause = format_args!("named by {named_by}");
        self.audit
            .reject(&MISSING_RESOURCE, &self.reader.key(key), cause);
    }
}

/// Says why no buffer of a field can be read. A buffer of zeros counts no values, so only the
/// field's declaration can make it fail. A point cloud's buffers have no count.
fn field_fault(layer: &Layer, storage: &AttributeStorage) -> Option<format::Error> {
    let has_count = layer.kind() != LayerType::PointCloud;
    has_count.then(|| Column::decode(layer, storage, &[0; 64]).err())?
}
