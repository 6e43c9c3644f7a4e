//! A payload holds its materials as JSON. 3.01 renamed most of the keys.

use serde::Serialize;
use serde_json::Value;

use crate::format::glb::Wrap;
use crate::format::{Error, Result};

/// A material says how the triangles that name it look.
#[derive(Debug, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Material {
    pub name: String,
    /// This is the diffuse or base colour: red, green, blue and alpha from 0 to 1.
    pub color: [f32; 4],
    pub alpha_mode: AlphaMode,
    pub alpha_cutoff: Option<f32>,
    pub double_sided: bool,
    /// These are the names of its textures.
    pub textures: Vec<String>,
    /// How the texture that gives the colour is laid on.
    #[serde(skip)]
    pub base_texture: Option<TextureUse>,
}

/// The mode says how a material's alpha is drawn.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum AlphaMode {
    Opaque,
    Mask,
    Blend,
}

/// This says how a material lays one texture on.
#[derive(Debug, Clone, PartialEq)]
pub struct TextureUse {
    pub name: String,
    /// The texture wraps along u and along v.
    pub wrap: [Wrap; 2],
    /// Its texture matrix is not the identity.
    pub is_transformed: bool,
}

pub(super) fn parse(json: &[u8]) -> Result<Vec<Material>> {
    if json.trim_ascii().is_empty() {
        return Ok(Vec::new());
    }
    let document: Value =
        super::parse_json(json).map_err(|cause| Error::new(format!("materials: {cause}")))?;
    let entries = items(first(&document, &["material", "materials"]));
    Ok(entries.map(|entry| material(&entry["material"])).collect())
}

/// Returns the value under the first of these keys that the object has.
fn first<'a>(object: &'a Value, keys: &[&str]) -> &'a Value {
    let found = keys.iter().find_map(|key| object.get(key));
    found.unwrap_or(&Value::Null)
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn text<'a>(object: &'a Value, keys: &[&str]) -> &'a str {
    first(object, keys).as_str().unwrap_or_default()
}

fn material(json: &Value) -> Material {
    let units: Vec<_> = items(first(json, &["textureunitstates", "textureStates"]))
        .map(|unit| texture_use(first(unit, &["textureunitstate", "textureUnitState"])))
        .collect();
    let shading = json.get("pbrMetallicRoughness").unwrap_or(json);
    // A physically based material without a colour texture has the index -1.
    let base = shading["baseColorTextureIndex"].as_i64().unwrap_or(0);
    let alpha_mode = match text(json, &["alphaMode"]) {
        "blend" | "AM_BLEND" => AlphaMode::Blend,
        "mask" | "AM_MASK" => AlphaMode::Mask,
        "" if json["transparentsorting"] == true => AlphaMode::Blend,
        _ => AlphaMode::Opaque,
    };
    Material {
        name: text(json, &["id", "name"]).to_owned(),
        color: color(first(shading, &["baseColor", "diffuse"])),
        alpha_mode,
        alpha_cutoff: json["alphaCutoff"].as_f64().map(|cutoff| cutoff as f32),
        double_sided: !matches!(text(json, &["cullMode"]), "clockwise" | "CULL_CLOCKWISE"),
        base_texture: usize::try_from(base)
            .ok()
            .and_then(|at| units.get(at).cloned()),
        textures: units.into_iter().map(|unit| unit.name).collect(),
    }
}

fn color(json: &Value) -> [f32; 4] {
    std::array::from_fn(|at| {
        let by_name = first(
            json,
            [&["r", "x"], &["g", "y"], &["b", "z"], &["a", "w"]][at],
        );
        let channel = json.get(at).unwrap_or(by_name).as_f64();
        channel.unwrap_or(1.0).clamp(0.0, 1.0) as f32
    })
}

fn texture_use(json: &Value) -> TextureUse {
    let modes = json.get("addressmode").unwrap_or(json);
    let wrap = |keys| match first(modes, keys).as_u64() {
        Some(1) => Wrap::Mirror,
        Some(2 | 3) => Wrap::Clamp,
        _ => Wrap::Repeat,
    };
    let mut matrix = items(first(json, &["texmodmatrix", "matrix"])).enumerate();
    TextureUse {
        name: text(json, &["id", "textureName"]).to_owned(),
        wrap: [wrap(&["u", "uAddressMode"]), wrap(&["v", "vAddressMode"])],
        is_transformed: matrix.any(|(at, value)| value.as_f64() != Some(f64::from(at % 5 == 0))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_old_and_new_keys_give_the_same_material() {
        let old = br#"{"material": [{"material": {
            "id": "m", "diffuse": {"r": 1, "g": 0.5, "b": 0, "a": 0.25}, "cullMode": "clockwise",
            "transparentsorting": true, "textureunitstates": [{"textureunitstate":
                {"id": "t", "addressmode": {"u": 1, "v": 2}}}]}}]}"#;
        let new = br#"{"materials": [{"material": {
            "name": "m", "baseColor": {"x": 1, "y": 0.5, "z": 0, "w": 0.25}, "alphaMode": "AM_BLEND",
            "cullMode": "CULL_CLOCKWISE", "baseColorTextureIndex": 0, "textureStates": [
                {"textureUnitState": {"textureName": "t", "uAddressMode": 1, "vAddressMode": 2}}]}}]}"#;
        let expected = [Material {
            name: "m".into(),
            color: [1.0, 0.5, 0.0, 0.25],
            alpha_mode: AlphaMode::Blend,
            alpha_cutoff: None,
            double_sided: false,
            textures: vec!["t".into()],
            base_texture: Some(TextureUse {
                name: "t".into(),
                wrap: [Wrap::Mirror, Wrap::Clamp],
                is_transformed: false,
            }),
        }];
        assert_eq!(parse(old).unwrap(), expected);
        assert_eq!(parse(new).unwrap(), expected);
    }
}
