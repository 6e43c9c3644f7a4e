//! S3M is SuperMap's format for tiled 3D scenes: T/CAGIS 1-2019 (1.0) and its successors to 3.01.
//!
//! A data set is a description that names root tiles. Each tile names its children. Beside a root
//! there may be an index tree (`.json`) and an attribute file (`.s3md`).

pub mod attributes;
pub mod container;
mod cursor;
pub mod description;
pub mod geometry;
pub mod index_tree;
pub mod material;
pub mod model;
pub mod names;
pub mod patch;
pub mod skeleton;
pub mod texture;
pub mod tile;

use std::borrow::Cow;

use serde::de::DeserializeOwned;

use super::{Result, json, text};

/// The standard asks for UTF-8, but files made on Chinese Windows have its code page.
fn decode_text(bytes: &[u8]) -> Cow<'_, str> {
    text::decode(bytes).unwrap_or_else(|_| encoding_rs::GBK.decode_without_bom_handling(bytes).0)
}

fn parse_json<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    json::parse(decode_text(bytes).as_bytes())
}
