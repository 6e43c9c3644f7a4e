//! Trees that are large, oddly shaped or damaged.

use super::*;

/// A layer whose nodes have these children. Each node but the root draws one triangle.
fn tree(count: usize, children: impl Fn(usize) -> Vec<usize>) -> Fixture {
    let mut fixture = Fixture::projected();
    fixture.layer["nodePages"]["lodSelectionMetricType"] = "maxScreenThreshold".into();
    let node = |at| {
        let mut node = fixture.nodes[usize::from(at > 0)].clone();
        (node["children"], node["lodThreshold"]) = (json!(children(at)), json!(100 + at % 7));
        node
    };
    fixture.nodes = (0..count).map(node).collect();
    fixture
}

fn balanced(count: usize, fan_out: usize) -> Fixture {
    tree(count, |at| {
        (fan_out * at + 1..count).take(fan_out).collect()
    })
}

#[test]
fn any_shape_of_tree_gives_each_node_once() {
    let chain = tree(50, |at| (at + 1..50).take(1).collect());
    let wide_below = tree(300, |at| {
        [1..2, 2..300].get(at).cloned().unwrap_or(0..0).collect()
    });
    let ring = tree(40, |at| vec![(at + 1) % 40, at]);
    for (fixture, nodes) in [
        (balanced(400, 4), 400),
        (chain, 50),
        (wide_below, 300),
        (ring, 40),
    ] {
        let report = read(&tiles(&fixture.mount(), ""));
        assert_eq!(each_tile(&report).count(), nodes - 1);
        assert!(report["tilesets"].as_u64().unwrap() > 2);
    }
}

#[test]
fn the_first_tileset_reads_the_same_of_a_large_layer_as_of_a_small_one() {
    let requests = |fixture: Fixture| {
        let (local, cache) = (fixture.mount(), Scratch::new());
        let nginx = Nginx::with_servers(|address| {
            let tree = local.path().display();
            format!(
                "server {{ listen {address}; root {tree}; try_files $uri $uri/index.json =404; }}"
            )
        });
        let options = format!("ro,cache_dir={}", cache.path().display());
        let remote = Mount::new(nginx.url("/SceneServer"), &options);
        let size = fs::read(tiles(&remote, "tileset.json")).unwrap().len();
        assert!(size < 64 << 10, "{size}");
        nginx.access_log().matches("/nodepages/").count()
    };
    assert_eq!(requests(balanced(128, 4)), 2);
    assert_eq!(requests(balanced(20_000, 4)), 2);
    assert_eq!(requests(balanced(20_000, 20_000)), 1);
}

#[test]
fn a_damaged_node_fails_its_own_tile_and_no_other() {
    let mut fixture = tree(65, |at| if at == 0 { vec![1, 2, 3, 64] } else { vec![] });
    fixture.nodes[1]["mesh"] = fixture::mesh(1);
    fixture.write("nodes/1/geometries/0.bin", "short");
    let layer = fixture.save();
    fixture.write("nodepages/1.json", "{");
    let (mount, scratch) = (Mount::new(layer, "ro"), Scratch::new());
    let mut copy = shell(r#"cp -r "$1" "$2""#);
    let errors = copy
        .arg(tiles(&mount, ""))
        .arg(scratch.join("copy"))
        .fails();
    assert_eq!(errors.lines().count(), 2, "{errors}");
    assert!(
        errors.contains("/1.glb") && errors.contains("/64/tileset.json"),
        "{errors}"
    );
    for name in ["tileset.json", "2.glb", "3.glb"] {
        assert!(scratch.join("copy").join(name).metadata().unwrap().len() > 0);
    }
    let log = mount.log();
    assert!(
        log.contains("nodes/1/geometries/0.bin") && log.contains("nodepages/1.json"),
        "{log}"
    );
}

#[test]
fn boxes_that_are_wrong_grow_to_hold_their_content() {
    let fixture = balanced(20, 4);
    let far = [0.0, 0.0, 0.0, 600.0, 0.0, 0.0, 0.0, 1.0, -70.0];
    fixture.geometry(0, &[&fixture::floats(&far)]);
    // The reader fails on any vertex outside the volume of its tile or of one above it.
    assert_eq!(
        total(&read(&tiles(&fixture.mount(), "")), "corners"),
        19 * 3
    );
}

#[test]
fn values_keep_their_types_and_nulls() {
    let mut fixture = Fixture::projected();
    let one = 1_u32.to_le_bytes();
    fixture.field(
        "big id",
        "UInt64",
        &[&one, &[0; 4], &u64::MAX.to_le_bytes()],
    );
    fixture.field("名称", "String", &[&fixture::strings(&[Some("")])]);
    fixture.field("none", "Int32", &[&one, &i32::MIN.to_le_bytes()]);
    fixture.field("cut", "Float64", &[&one]);
    let report = audit(&fixture.mount(), None);
    let expected = json!([{"big id": u64::MAX, "名称": "", "_unreadable": "cut"}]);
    assert_eq!(report["tiles"]["1.glb"]["rows"], expected);
}
