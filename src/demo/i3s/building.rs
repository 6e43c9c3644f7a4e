//! A Building layer is the model taken apart into sublayers, each a 3DObject layer of its own.

use serde_json::{Value, json};

use super::nodes::{EVERYTHING, Filter};
use super::{DemoLayer, Paging, earth, mesh};
use crate::demo::town::{Feature, Tile, Town};
use crate::format::keys;

/// The sublayers are listed by id. The hamlet has no stairs, so the last is empty.
const SUBLAYERS: [(&str, Filter); 5] = [
    ("Overview", EVERYTHING),
    ("Walls", |feature, triangle| {
        feature.floors > 0 && triangle.tile != Tile::Roof
    }),
    ("Roofs", |_, triangle| triangle.tile == Tile::Roof),
    ("Site", |feature, _| feature.floors == 0),
    ("Stairs", |feature, _| feature.kind == "Stairs"),
];

pub fn layer(town: &Town, paging: Paging) -> DemoLayer {
    let mut layer = DemoLayer::new(town.name, "Building", paging.version(), 0);
    let (mut listed, mut filled) = (Vec::new(), Vec::new());
    for (id, (name, filter)) in SUBLAYERS.into_iter().enumerate() {
        let mut sublayer = mesh::some_objects(town, paging, name, filter);
        sublayer.describe(json!({"id": id, "href": format!("./sublayers/{id}")}));
        let mut entry = listing(id, "3DObject", name, true);
        if sublayer.nodes == 0 {
            entry["isEmpty"] = true.into();
        } else {
            filled.push(id);
        }
        listed.push(entry);
        layer.nodes += sublayer.nodes;
        for (key, bytes) in sublayer.into_resources() {
            layer.put(keys::join(&format!("sublayers/{id}"), &key), bytes);
        }
    }

    let mut architecture = listing(210, "group", "Architectural", true);
    architecture["sublayers"] = listed.split_off(1).into();
    let mut full_model = listing(200, "group", "Full Model", false);
    full_model["sublayers"] = json!([architecture]);
    listed.push(full_model);
    layer.describe(json!({
        // Here, unlike in other layers, it is the version of the standard.
        "version": paging.version(),
        "fullExtent": earth::full_extent(Feature::bounds_of(town.features.iter())),
        "sublayers": listed,
        "statisticsHRef": "./statistics/summary",
    }));

    let floors = || town.features.iter().map(|feature| feature.floors);
    let summary = json!({"fieldName": "FLOORS", "min": floors().min(), "max": floors().max(), "subLayerIds": filled});
    layer.put_json(
        "statistics/summary".to_owned(),
        &json!({"summary": [summary]}),
    );
    layer
}

/// A client shows the overview or the full model, so only one of those is visible.
fn listing(id: usize, layer_type: &str, name: &str, is_visible: bool) -> Value {
    json!({
        "id": id,
        "layerType": layer_type,
        "name": name,
        "alias": name,
        "modelName": name.replace(' ', ""),
        "visibility": is_visible,
    })
}
