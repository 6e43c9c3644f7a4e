use super::*;

const ROOT: &str = "nodes/root/3dNodeIndexDocument.json.gz";

#[test]
fn bounds_that_clients_cannot_use() {
    for (member, value, cause) in [
        ("halfSize", json!([1, null, 1]), "has a box whose halfSize"),
        (
            "halfSize",
            json!([-1, -1, -1]),
            "has a box of negative size",
        ),
        ("quaternion", Value::Null, "has a box whose quaternion"),
        ("center", json!([8]), "has bounds whose centre"),
        ("center", json!([465_000, 5_250_000, 0]), "has a latitude"),
    ] {
        Plot::of(Sample::Points)
            .set(PAGE, &format!("/nodes/0/obb/{member}"), value)
            .finds(&[("bad-document", &format!("{PAGE}: node 0 {cause}"))]);
    }
    let unboxed = Plot::of(Sample::UnpagedPoints).set(ROOT, "/obb/halfSize", json!([-1, -1, -1]));
    unboxed.finds(&[]);
    let cause = format!("{ROOT}: node root has a sphere with no radius");
    (unboxed.set(ROOT, "/mbs", json!([8, 47, 0, null]))).finds(&[("bad-document", &cause)]);
}

#[test]
fn a_parent_that_is_too_small_or_elsewhere() {
    Plot::of(Sample::Objects)
        .set(PAGE, "/nodes/0/obb/halfSize", json!([1, 1, 1]))
        .finds(&[("loose-bounds", &format!("{PAGE}: node 1 is "))]);
    let cause = "nodes/0/3dNodeIndexDocument.json.gz: node 0 has its centre";
    Plot::of(Sample::UnpagedObjects)
        .set(ROOT, "/obb/center", json!([0, 0, 0]))
        .finds(&[("loose-bounds", cause)]);
}

#[test]
fn vertices_outside_their_node() {
    let name = "nodes/1/geometries/0.bin.gz";
    let plot = Plot::of(Sample::Objects);
    let page: Value = serde_json::from_slice(&plot.plain(PAGE)).unwrap();
    let half = |axis: usize| page["nodes"][2]["obb"]["halfSize"][axis].as_f64().unwrap() as f32;
    let radius = half(0).hypot(half(1)).hypot(half(2));
    // The positions follow a header of 8 bytes.
    let moved = |axis: usize, by: f32| {
        Plot::of(Sample::Objects).edit(name, |buffer| {
            let (header, values) = buffer.as_chunks_mut::<4>().0.split_at_mut(2);
            let count = u32::from_le_bytes(header[0]) as usize;
            for value in values.iter_mut().skip(axis).step_by(3).take(count) {
                *value = (f32::from_le_bytes(*value) + by).to_le_bytes();
            }
        })
    };
    moved(2, 0.9).finds(&[]);
    moved(2, 1.5 * radius).finds(&[("loose-bounds", name)]);
    moved(0, -0.1).finds(&[("misplaced-geometry", name)]);
}
