use super::*;

const DOCUMENT: &str = "nodes/0/3dNodeIndexDocument.json.gz";

/// It has no documents beside its pages and no count in its metadata, so faults show alone.
fn paged() -> Plot {
    let mut plot = uncounted(Sample::Objects);
    let is_old = |name: &str| {
        ["3dNode", "shared", "features"]
            .iter()
            .any(|old| name.contains(old))
    };
    plot.0.retain(|name, _| !is_old(name));
    plot
}

fn uncounted(sample: Sample) -> Plot {
    Plot::of(sample).set(keys::METADATA, "/nodeCount", Value::Null)
}

#[test]
fn pages_need_no_documents() {
    paged().finds(&[]);
}

#[test]
fn a_missing_resource_of_each_role_is_one_error() {
    for (sample, key) in [
        (Sample::Objects, "nodes/1/geometries/0"),
        (Sample::Objects, "nodes/1/textures/0"),
        (Sample::Objects, "nodes/1/attributes/f_1/0"),
        (Sample::Objects, "statistics/f_1/0"),
        (Sample::UnpagedObjects, "nodes/0-1/shared"),
        (Sample::UnpagedObjects, "nodes/0-1/features/0"),
        (Sample::UnpagedPoints, "nodes/0-1/features/0"),
        (Sample::CloudBlocks, "nodes/4/attributes/4"),
        (Sample::Building, "statistics/summary"),
        (Sample::Building, "sublayers/2"),
        (Sample::Building, "sublayers/1/nodes/1/geometries/0"),
    ] {
        let start = format!("{key}: named ");
        let report = Plot::of(sample)
            .without(key)
            .finds(&[("missing-resource", &start)]);
        assert_eq!(report.errors, 1);
    }
}

#[test]
fn an_image_that_only_a_shared_resource_names() {
    let shared = json!({"textureDefinitions": {"0": {"images": [{"href": ["../textures/9"]}]}}});
    let plot = Plot::of(Sample::UnpagedObjects)
        .put("nodes/0/shared/sharedResource.json.gz", shared.to_string());
    plot.finds(&[(
        "missing-resource",
        "nodes/0/textures/9: named by nodes/0/shared",
    )]);
}

#[test]
fn an_empty_sublayer_may_be_left_out() {
    Plot::of(Sample::Building)
        .without("sublayers/4/")
        .finds(&[]);
}

#[test]
fn a_node_with_no_vertices_needs_no_buffers() {
    let plot = paged().set(PAGE, "/nodes/2/mesh/geometry/vertexCount", json!(0));
    plot.finds(&[(
        "count-mismatch",
        &format!("{PAGE}: has 0 vertices for node 2"),
    )]);
    plot.without("nodes/1/").finds(&[]);
}

#[test]
fn missing_nodes() {
    paged().without("nodepages/1").finds(&[
        ("missing-node", "nodepages/1: node 4, a child of node 1"),
        ("unused-resource", "nodes/3/"),
    ]);
    paged()
        .without("node")
        .finds(&[("missing-node", "nodepages/0: node 0, the root")]);
    let plot = uncounted(Sample::UnpagedPoints).without("nodes/0-2/");
    plot.finds(&[("missing-node", "nodes/0-2: node 0-2, a child of node 0")]);
}

#[test]
fn unreachable_nodes() {
    let report = paged().set(PAGE, "/nodes/1/children", json!([2])).finds(&[
        (
            "unreachable-node",
            &format!("{PAGE}: no node that can be reached has the child 3"),
        ),
        ("unused-resource", "nodes/2/"),
    ]);
    // Two of them are in a page that the walk never comes to.
    assert_eq!(report.errors, 3);
    uncounted(Sample::CloudBlocks)
        .set(PAGE, "/nodes/0/childCount", json!(3))
        .finds(&[
            ("unreachable-node", "nodepages/4.json.gz"),
            ("unused-resource", "nodes/4/"),
        ]);
    uncounted(Sample::UnpagedPoints)
        .set(DOCUMENT, "/children", json!([]))
        .finds(&[
            ("unreachable-node", "nodes/0-0/3dNodeIndexDocument.json.gz"),
            ("unused-resource", "nodes/0-0/"),
        ]);
}

#[test]
fn cycles_and_second_parents() {
    for child in [0, 2, 3] {
        let plot = paged().set(PAGE, "/nodes/2/children", json!([child]));
        plot.finds(&[(
            "node-cycle",
            &format!("{PAGE}: node 2 has the child {child}"),
        )]);
    }
    let leaf = "nodes/0-1/3dNodeIndexDocument.json.gz";
    let back = json!([{"id": "root", "href": "../root"}]);
    Plot::of(Sample::UnpagedPoints)
        .set(leaf, "/children", back)
        .finds(&[("node-cycle", leaf)]);
}

#[test]
fn hrefs_that_lead_nowhere() {
    let with = |pointer, href: &str| Plot::of(Sample::Objects).set(DOCUMENT, pointer, json!(href));
    let start = format!("{DOCUMENT}: the href \"./1\" should be \"../1\"");
    with("/children/0/href", "./1").finds(&[("bad-href", &start)]);
    with("/geometryData/0/href", "../../../../0").finds(&[("bad-href", DOCUMENT)]);
}

#[test]
fn faults_in_a_page() {
    for (pointer, value, kind, cause) in [
        (
            "/nodes/2/parentIndex",
            json!(3),
            "wrong-parent",
            "node 2 is a child of node 1",
        ),
        (
            "/nodes/2/obb",
            Value::Null,
            "bad-document",
            "node 2 has no bounds",
        ),
        (
            "/nodes/2/mesh/geometry/definition",
            json!(9),
            "bad-document",
            "node 2 names geometry 9",
        ),
    ] {
        paged()
            .set(PAGE, pointer, value)
            .finds(&[(kind, &format!("{PAGE}: {cause}"))]);
    }
    let report = paged().put("nodepages/1.json.gz", "{}").finds(&[
        ("bad-document", "nodepages/1.json.gz: has no `nodes`"),
        ("unused-resource", "nodes/3/"),
    ]);
    assert_eq!(report.errors, 1);
}

#[test]
fn faults_in_the_layer_document() {
    let pbr = "/materialDefinitions/0/pbrMetallicRoughness";
    let factor = format!("{pbr}/baseColorFactor");
    let plot = Plot::of(Sample::Objects).set(LAYER, &factor, json!([255, 128, 0, 1]));
    plot.finds(&[("color-factor", &format!("{LAYER}: in material 0"))]);
    let set = format!("{pbr}/baseColorTexture/textureSetDefinitionId");
    let plot = Plot::of(Sample::Objects).set(LAYER, &set, json!(7));
    plot.finds(&[(
        "bad-document",
        &format!("{LAYER}: material 0 names texture set 7"),
    )]);
    let plot = Plot::of(Sample::Cloud).set(LAYER, "/spatialReference", Value::Null);
    plot.finds(&[("bad-document", &format!("{LAYER}: has no spatialReference"))]);
    let plot = uncounted(Sample::Cloud).set(LAYER, "/store/index", Value::Null);
    plot.finds(&[("bad-document", &format!("{LAYER}: does not say how"))]);
}

#[test]
fn a_material_that_no_node_uses_is_not_examined() {
    let unused = json!({"normalTexture": {"textureSetDefinitionId": 7}});
    let plot = paged().edit(LAYER, |text| {
        let mut layer: Value = serde_json::from_slice(text).unwrap();
        layer["materialDefinitions"]
            .as_array_mut()
            .unwrap()
            .push(unused);
        *text = layer.to_string().into();
    });
    plot.finds(&[]);
}

#[test]
fn values_that_clients_need() {
    let unused = ("unused-resource", "nodes/0/");
    for (pointer, value, kind, cause, leaves_unused) in [
        (
            "lodThreshold",
            Value::Null,
            "no-lod-threshold",
            "has no lodThreshold",
            false,
        ),
        (
            "index",
            Value::Null,
            "loose-document",
            "does not state",
            false,
        ),
        ("index", json!(2), "loose-document", "does not state", false),
        (
            "mesh/geometry/definition",
            Value::Null,
            "loose-document",
            "names no geometry",
            false,
        ),
        (
            "mesh/geometry/resource",
            json!(-1),
            "bad-document",
            "has vertices",
            true,
        ),
        (
            "mesh/material/resource",
            json!(-1),
            "bad-document",
            "has a textured",
            true,
        ),
        (
            "mesh/material",
            Value::Null,
            "loose-document",
            "has no mesh.material",
            true,
        ),
        (
            "mesh/attribute",
            Value::Null,
            "loose-document",
            "has no mesh.attribute",
            true,
        ),
    ] {
        let cause = format!("{PAGE}: node 1 {cause}");
        let expected = [(kind, &*cause), unused];
        let plot = paged().set(PAGE, &format!("/nodes/1/{pointer}"), value);
        plot.finds(&expected[..1 + usize::from(leaves_unused)]);
    }
    paged()
        .set(PAGE, "/nodes/1/mesh/material/resource", json!(u32::MAX))
        .finds(&[
            ("missing-resource", "nodes/4294967295/"),
            ("loose-document", PAGE),
            unused,
        ]);
    paged()
        .set(LAYER, "/nodePages/lodSelectionMetricType", Value::Null)
        .finds(&[("no-lod-threshold", LAYER)]);
    Plot::of(Sample::UnpagedPoints)
        .set(DOCUMENT, "/lodSelection", json!([]))
        .finds(&[("no-lod-threshold", DOCUMENT)]);
}
