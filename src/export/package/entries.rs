//! The entries of the new package, with the names and the compression that Esri's writer gives.

use std::sync::Arc;

use serde_json::{Map, Value};

use crate::format::keys::{self, Role};
use crate::format::{self, gzip, json, media};
use crate::limits;
use crate::scene::i3s::I3sLayer;
use crate::source::{Bytes, Error, Form, Gzip, Kind, Optional, Result, resources};
use crate::store::decode;

/// A JSON document, or an object in one.
pub type Object = Map<String, Value>;

/// One file of the package.
pub struct Entry {
    pub name: String,
    pub stored: Bytes,
}

impl Entry {
    /// Makes the entry for one of a layer's keys.
    pub fn new(layer: &I3sLayer, key: &str, plain: Vec<u8>) -> Result<Self> {
        Self::of(&layer.key(key), Arc::new(plain), None)
    }

    pub fn json(layer: &I3sLayer, key: &str, document: impl Into<Value>) -> Result<Self> {
        Self::new(layer, key, document.into().to_string().into_bytes())
    }

    /// Takes a resource as it is. One that the source lacks is missing from the package too.
    pub fn copy(layer: &I3sLayer, key: &str) -> Result<Option<Self>> {
        let (source, key) = (&*layer.source, layer.key(key));
        let Some(name) = resources::find(source, &key).optional()? else {
            log::warn!("{key}: is named but missing");
            return Ok(None);
        };
        let content = source.read(&name, Form::Plain)?;
        if Role::of(&key).is_some_and(Role::is_json)
            && let Some(standard) =
                json::to_standard(&content.bytes.to_vec(&name, limits::JSON_BYTES)?)
        {
            return Self::of(&key, Arc::new(standard), None).map(Some);
        }
        let zipped = (content.gzip == Gzip::Clean).then(|| source.read(&name, Form::Stored));
        Self::of(&key, content.bytes, zipped.transpose()?.map(|it| it.bytes)).map(Some)
    }

    fn of(key: &str, plain: Bytes, zipped: Option<Bytes>) -> Result<Self> {
        let head = plain.head(media::HEAD_BYTES)?;
        let name = keys::archive_name(key, &head).unwrap_or_else(|| key.to_owned());
        let stored = match keys::strip_gz(&name).is_some() || gzip::has_magic(&head) {
            true => zipped.map_or_else(|| decode::gzip(&name, &*plain), Ok)?,
            false => plain,
        };
        Ok(Self { name, stored })
    }
}

/// Reads a document that is to be written again. No letter of it may be lost on the way.
pub fn read_object(layer: &I3sLayer, key: &str) -> Result<Option<Object>> {
    let parse = |bytes: &[u8]| match format::text::decode(bytes) {
        Ok(_) => json::parse(bytes),
        Err(_) => Err(format::Error::new(
            "is not UTF-8; -o charset=NAME names its encoding",
        )),
    };
    layer.decode(key, parse).optional()
}

pub fn required_object(layer: &I3sLayer, key: &str) -> Result<Object> {
    read_object(layer, key)?.ok_or_else(|| Error::damaged(layer.key(key), "is named but missing"))
}

/// Visits the symbols of a Point layer, which all its features share.
pub fn each_symbol(layer: &I3sLayer, mut visit: impl FnMut(Entry) -> Result<()>) -> Result<()> {
    let mut folders = vec![layer.key("resources")];
    while let Some(folder) = folders.pop() {
        for child in layer.source.list(&folder).optional()?.unwrap_or_default() {
            let name = keys::join(&folder, &child.name);
            match child.kind {
                Kind::Folder => folders.push(name),
                Kind::File => {
                    let stored = layer.source.read(&name, Form::Stored)?.bytes;
                    visit(Entry { name, stored })?;
                }
            }
        }
    }
    Ok(())
}

/// Changes a member only if the document has it.
pub fn update(object: &mut Object, name: &str, value: impl Into<Value>) {
    if let Some(old) = object.get_mut(name) {
        *old = value.into();
    }
}

/// Returns the objects in a list. Converters write one object for a list of one.
pub fn objects(list: Option<&mut Value>) -> impl Iterator<Item = &mut Object> {
    let items = match list {
        Some(Value::Array(items)) => &mut items[..],
        Some(one) => std::slice::from_mut(one),
        None => &mut [],
    };
    items.iter_mut().filter_map(Value::as_object_mut)
}
