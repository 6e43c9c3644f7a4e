//! What the kernel is given ahead of time or may keep must be what it would get by asking.

use std::fs::File;
use std::io::{Read, Seek};
use std::process::Command;

use super::*;

const LAYER: &str = "SceneServer/layers/0";

/// Writes a package with a gzipped note in each of many nodes.
fn write_notes(path: &Path, count: usize, note: impl Fn(usize) -> Vec<u8>) {
    let mut zip = zip::ZipWriter::new(File::create(path).unwrap());
    let stored =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    let layer = gzip(br#"{"id": 0, "layerType": "3DObject", "store": {"version": "1.7"}}"#);
    let notes = (0..count).map(|node| (format!("nodes/{node}/geometries/0.bin.gz"), note(node)));
    for (name, bytes) in notes.chain([("3dSceneLayer.json.gz".into(), layer)]) {
        zip.start_file(name, stored).unwrap();
        zip.write_all(&bytes).unwrap();
    }
    zip.finish().unwrap();
}

fn note_path(node: usize) -> String {
    format!("{LAYER}/nodes/{node}/geometries/0")
}

#[test]
fn a_program_that_reads_every_file_gets_right_bytes_or_an_error() {
    let scratch = Scratch::new();
    let sizes = [0, 1, 4095, 4096, 4097, 70_000, 300_000];
    let plain = |node: usize| numbered_bytes(sizes[node % sizes.len()] + node / 100 * 8);
    let package = scratch.join("notes.slpk");
    write_notes(&package, 300, |node| match node {
        150 => gzip(&plain(node))[..20].to_vec(),
        _ => gzip(&plain(node)),
    });
    let (mount, copy) = (Mount::new(&package, "ro"), scratch.join("copy"));
    let mut copying = Command::new("cp");
    let complaint = copying.arg("-r").args([mount.path(), &copy]).fails();
    assert_eq!(complaint.lines().count(), 1, "{complaint}");
    assert!(complaint.contains(&note_path(150)), "{complaint}");
    for node in (0..300).filter(|node| *node != 150) {
        let copied = fs::read(copy.join(note_path(node))).unwrap();
        assert!(copied == plain(node), "{node}");
    }
}

#[test]
fn an_open_listing_keeps_its_content_while_others_see_each_change() {
    let scratch = Scratch::new();
    let package = scratch.join("notes.slpk");
    write_notes(&package, 3000, |_| gzip(b"note"));
    let mount = Mount::new(&package, "");
    let nodes = mount.layer("nodes");
    let (before, mut seen) = (listing_of(&nodes), Vec::new());
    for (position, entry) in fs::read_dir(&nodes).unwrap().enumerate() {
        seen.push(entry.unwrap().file_name().into_string().unwrap());
        if position % 500 == 0 {
            for gone in [position, 2999 - position] {
                fs::remove_dir_all(nodes.join(gone.to_string())).unwrap();
            }
            fs::create_dir(nodes.join(format!("{position}a"))).unwrap();
            assert_eq!(listing_of(&nodes).len(), 2999 - position / 500);
        }
    }
    assert!(seen == before && before.len() == 3000);
    slpkfs().arg("discard").arg(mount.path()).succeeds();
    assert!(listing_of(&nodes) == before);
}

#[test]
fn a_file_that_is_open_but_unread_survives_every_change_of_its_name() {
    let scratch = Scratch::new();
    let package = scratch.join("notes.slpk");
    write_notes(&package, 5, |node| gzip(&numbered_bytes(200_000 + node)));
    let mount = Mount::new(&package, "");
    let path = |node| mount.join(note_path(node));
    let changes: [&dyn Fn(); 4] = [
        &|| fs::remove_file(path(0)).unwrap(),
        &|| fs::rename(path(4), path(1)).unwrap(),
        &|| fs::remove_dir_all(mount.layer("nodes/2")).unwrap(),
        &|| fs::rename(mount.layer("nodes/3"), mount.layer("nodes/9")).unwrap(),
    ];
    for (node, change) in changes.iter().enumerate() {
        let [first, mut second] = [(); 2].map(|()| File::open(path(node)).unwrap());
        change();
        drop(first);
        let mut read = Vec::new();
        second.read_to_end(&mut read).unwrap();
        assert!(read == numbered_bytes(200_000 + node), "{node}");
    }
    slpkfs().arg("discard").arg(mount.path()).succeeds();
}

/// Counts the daemon's descriptors of packages that have been removed or replaced.
fn removed_packages(mount: &Mount) -> usize {
    let pid = mount.daemon().unwrap().as_raw_nonzero();
    let files = fs::read_dir(format!("/proc/{pid}/fd")).unwrap();
    let targets = files.flat_map(|it| fs::read_link(it?.path()));
    let is_removed = |target: &PathBuf| target.to_string_lossy().ends_with(".slpk (deleted)");
    targets.filter(is_removed).count()
}

#[test]
fn a_catalog_keeps_a_package_just_as_long_as_a_program_has_a_file_of_it_open() {
    let scratch = Scratch::new();
    let (package, plain) = (scratch.join("a.slpk"), numbered_bytes(3 << 20));
    write_notes(&package, 2, |_| plain.clone());
    write_notes(&scratch.join("0.slpk"), 1, |_| b"other".to_vec());
    let others = (1..300).map(|number| number.to_string());
    for other in others.clone() {
        fs::hard_link(scratch.join("0.slpk"), scratch.join(other + ".slpk")).unwrap();
    }
    let mount = Mount::new(scratch.path(), "");
    let mut held = File::open(mount.join("a").join(note_path(0))).unwrap();
    assert!(fs::read(mount.join("a").join(note_path(1))).unwrap() == plain);
    // These make the catalog close `a`.
    for other in others {
        fs::read(mount.join(other).join(note_path(0))).unwrap();
    }
    fs::remove_file(&package).unwrap();
    wait_until("it is gone", || !mount.join("a").exists());

    let mut read = Vec::new();
    held.read_to_end(&mut read).unwrap();
    assert!(read == plain && held.stream_position().unwrap() == held.metadata().unwrap().len());
    assert_eq!(removed_packages(&mount), 1);
    drop(held);
    wait_until("its space is freed", || removed_packages(&mount) == 0);
}

#[test]
fn a_program_that_stays_inside_a_member_sees_it_change() {
    let scratch = Scratch::new();
    write_notes(&scratch.join("a.slpk"), 1, |_| b"old".to_vec());
    write_notes(&scratch.join("next"), 2, |_| b"new".to_vec());
    let mount = Mount::new(scratch.path(), "");
    let script = r#"cd "$1"; unzip -q a.slpk -d b.eslpk
        cd "$2/a/SceneServer/layers/0/nodes"
        [[ $(ls; cat 0/geometries/0) == $'0\nold' ]]
        mv "$1/next" "$1/a.slpk"
        until [[ $(ls; cat 0/geometries/0) == $'0\n1\nnew' ]]; do sleep 0.1; done

        until cd "$2/b/SceneServer/layers/0/nodes"; do sleep 0.1; done
        [[ $(ls; cat 0/geometries/0) == $'0\nold' ]]
        mkdir "$1/b.eslpk/nodes/1"; printf newer > "$1/b.eslpk/nodes/0/geometries/0.bin.gz"
        until [[ $(ls; cat 0/geometries/0) == $'0\n1\nnewer' ]]; do sleep 0.1; done"#;
    shell(script)
        .args([scratch.path(), mount.path()])
        .succeeds();
}
