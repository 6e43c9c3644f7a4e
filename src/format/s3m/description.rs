//! The description of a data set is JSON since the standard, and was XML before it.

use glam::DVec3;
use roxmltree::{Document, Node};
use serde::Serialize;
use serde_json::Value;

use super::container::Version;
use crate::format::bounds::Aabb;
use crate::format::{Error, Result};

/// A description places a data set and names its root tiles.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Description {
    pub version: Option<Version>,
    pub data_type: Option<String>,
    pub crs: Option<String>,
    /// The origin of the tiles' coordinates lies here.
    pub position: Option<[f64; 3]>,
    /// Its `units` say that the position is not in degrees.
    #[serde(skip)]
    pub is_position_in_metres: bool,
    /// The edges are west, south, east and north.
    pub extent: Option<[f64; 4]>,
    pub height_range: Option<[f64; 2]>,
    pub lod_type: Option<String>,
    pub vertex_compression: Option<String>,
    pub texture_compression: Option<String>,
    /// This is as written; see [`super::names::resolve`].
    pub root_tiles: Vec<String>,
    /// These are the stated bounds of root tiles, each with its position in `root_tiles`.
    #[serde(skip)]
    pub root_boxes: Vec<(usize, Aabb)>,
}

impl Description {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let text = super::decode_text(bytes);
        if text.trim_start().starts_with('<') {
            Self::from_xml(text.trim().trim_end_matches('\0'))
        } else {
            Self::from_json(&super::parse_json(bytes)?)
        }
    }

    /// A position can be in degrees although `crs` is projected.
    pub fn is_position_in_degrees(&self) -> bool {
        let fits = |[x, y, z]: [f64; 3]| x.abs() <= 360.0 && y.abs() <= 90.0 && z.is_finite();
        self.position.is_some_and(fits) && !self.is_position_in_metres
    }

    fn from_json(document: &Value) -> Result<Self> {
        let roots = ["rootTiles", "tiles"]
            .iter()
            .find_map(|key| document[key].as_array())
            .ok_or_else(|| not_a_description("it has no `tiles` or `rootTiles`"))?;
        let root_tiles = roots.iter().map(|root| {
            (root["url"].as_str().map(str::to_owned))
                .ok_or_else(|| not_a_description("a root tile has no `url`"))
        });
        let number =
            |value: &Value| (value.as_f64()).or_else(|| value.as_str()?.trim().parse().ok());
        let text = |value: &Value| value.as_str().map(str::to_owned);
        let vector = |value: &Value| all(["x", "y", "z"].map(|key| number(&value[key])));
        let root_box = |stated: &Value| {
            let corner = |key: &str| vector(&stated[key]).map(DVec3::from);
            if let Some((min, max)) = corner("min").zip(corner("max")) {
                return Aabb::of([min, max]);
            }
            let [x, y, z] = ["xExtent", "yExtent", "zExtent"].map(corner);
            let (center, reach) = (corner("center")?, x?.abs() + y?.abs() + z?.abs());
            Aabb::of([center - reach, center + reach])
        };
        let boxes = roots.iter().map(|root| root_box(&root["boundingbox"]));
        let position = &document["position"];
        let unit = ["units", "unit"]
            .iter()
            .find_map(|key| position[key].as_str());
        let position = position.get("point3D").unwrap_or(position);
        let extension = |key: &str| text(&document["extensions"][key]);
        Ok(Self {
            version: number(&document["version"]).and_then(Version::from_number),
            data_type: text(&document["dataType"]),
            crs: text(&document["crs"]),
            position: vector(position),
            is_position_in_metres: unit.is_some_and(|it| it.to_lowercase().starts_with("met")),
            extent: all(
                ["left", "bottom", "right", "top"].map(|key| number(&document["geoBounds"][key]))
            ),
            height_range: all(["min", "max"].map(|key| number(&document["heightRange"][key]))),
            lod_type: text(&document["lodType"]),
            vertex_compression: extension("s3m:VertexCompressionType"),
            texture_compression: extension("s3m:TextureCompressionType"),
            root_tiles: root_tiles.collect::<Result<_>>()?,
            root_boxes: (0..)
                .zip(boxes)
                .filter_map(|(at, it)| Some((at, it?)))
                .collect(),
        })
    }

    fn from_xml(text: &str) -> Result<Self> {
        let document =
            Document::parse(text).map_err(|cause| Error::new(format!("not valid XML: {cause}")))?;
        let root = document.root_element();
        let files =
            child(root, "OSGFiles").ok_or_else(|| not_a_description("it has no `OSGFiles`"))?;
        let content = |node: Node| Some(node.text()?.trim().to_owned());
        let text = |name| content(child(root, name)?);
        let number = |group, name| content(child(child(root, group)?, name)?)?.parse().ok();
        Ok(Self {
            version: text("Version").and_then(|text| Version::from_number(text.parse().ok()?)),
            data_type: text("FileType"),
            crs: None,
            is_position_in_metres: false,
            root_boxes: Vec::new(),
            position: all(["X", "Y", "Z"].map(|name| number("Position", name))),
            extent: all(["Left", "Bottom", "Right", "Top"].map(|name| number("Bounds", name))),
            height_range: all(["MinHeight", "MaxHeight"].map(|name| number("HeightRange", name))),
            lod_type: None,
            vertex_compression: text("VertexCompressionType"),
            texture_compression: text("TextureCompressionType"),
            root_tiles: (files.descendants())
                .filter(|node| node.tag_name().name() == "FileName")
                .filter_map(content)
                .collect(),
        })
    }
}

fn not_a_description(cause: &str) -> Error {
    Error::new(format!("not an S3M description: {cause}"))
}

fn all<const N: usize>(numbers: [Option<f64>; N]) -> Option<[f64; N]> {
    (!numbers.contains(&None)).then(|| numbers.map(Option::unwrap_or_default))
}

fn child<'a, 'text>(parent: Node<'a, 'text>, name: &str) -> Option<Node<'a, 'text>> {
    (parent.children()).find(|node| node.tag_name().name() == name)
}

#[cfg(test)]
mod tests {
    use super::*;

    const XML: &str = r#"<?xml version="1.0" encoding="GB2312"?>
        <SuperMapCache xmlns:sml="urn:sml">
          <sml:Version>1.00000</sml:Version>
          <sml:Position><sml:X>115</sml:X><sml:Y>40.5</sml:Y><sml:Z>0</sml:Z></sml:Position>
          <sml:OSGFiles>
            <sml:Files><sml:FileName> .\鸟巢\A&amp;B.s3mb </sml:FileName></sml:Files>
          </sml:OSGFiles>
        </SuperMapCache>"#;

    #[test]
    fn every_spelling_gives_the_same_description() {
        let expected = Description {
            version: Some(Version::V1),
            position: Some([115.0, 40.5, 0.0]),
            root_tiles: vec![r".\鸟巢\A&B.s3mb".into()],
            ..Description::default()
        };
        for text in [
            XML,
            r#"{"version": 1, "position": {"x": 115, "y": 40.5, "z": 0},
                "tiles": [{"url": ".\\鸟巢\\A&B.s3mb"}]}"#,
            r#"{"version": "1.0", "position": {"point3D": {"x": 115, "y": 40.5, "z": 0}},
                "rootTiles": [{"url": ".\\鸟巢\\A&B.s3mb"}]}"#,
        ] {
            let utf16 = [0xfeff].into_iter().chain(text.encode_utf16());
            for bytes in [
                text.as_bytes().to_vec(),
                format!("\u{feff}\r\n{text}\r\n").into_bytes(),
                utf16.flat_map(u16::to_le_bytes).collect(),
                encoding_rs::GBK.encode(text).0.into_owned(),
            ] {
                assert_eq!(Description::parse(&bytes).as_ref(), Ok(&expected), "{text}");
            }
        }
    }

    #[test]
    fn other_documents_are_refused_with_the_cause() {
        let deep = "<a>".repeat(100_000);
        for (text, cause) in [
            (r#"{"name": "app"}"#, "it has no `tiles` or `rootTiles`"),
            (r#"{"tiles": ["/{z}/{x}/{y}"]}"#, "a root tile has no `url`"),
            ("<html></html>", "it has no `OSGFiles`"),
            ("<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>", "not valid XML"),
            (&deep, "not valid XML"),
        ] {
            let error = Description::parse(text.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
