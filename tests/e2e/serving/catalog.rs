//! A folder of packages, mounted.

use std::fs;

use serde_json::json;

use super::*;

const NOTE: &str = "SceneServer/layers/0/note.txt";

fn write_noted(path: &Path, note: &str) {
    let root = ("nodes/root/3dNodeIndexDocument.json", &b"{}"[..]);
    write_package(path, &[root, ("note.txt", note.as_bytes())]);
}

fn note(mount: &Mount, name: &str) -> std::io::Result<String> {
    fs::read_to_string(mount.join(name).join(NOTE))
}

fn services(mount: &Mount) -> Vec<String> {
    let catalog = read_json(mount.join("index.json"));
    let services = catalog["services"].as_array().unwrap().iter();
    services
        .map(|it| it["name"].as_str().unwrap().into())
        .collect()
}

#[test]
fn packages_and_folders_are_listed_and_a_broken_one_fails_alone() {
    let scratch = Scratch::new();
    let odd = "<b>Zürich & \"Co\" #1?";
    write_noted(&scratch.join(format!("{odd}.slpk")), "odd");
    write_noted(&scratch.join("zipped.zip"), "zipped");
    shell(
        r#"cd "$1"; unzip -q zipped.zip -d extracted.eslpk; echo > a.txt; zip -q other.zip a.txt"#,
    )
    .arg(scratch.path())
    .succeeds();
    scratch.write("broken.slpk", "no zip");
    let Served { client, mount, .. } = &Served::new(scratch.path(), &[]);

    let names = [odd, "extracted", "zipped"];
    for path in [
        "/index.json",
        "/rest/services?f=json",
        "/arcgis/rest/services/",
    ] {
        let catalog = client.json(path);
        let expected = names.map(|name| json!({"name": name, "type": "SceneServer"}));
        assert_eq!(catalog["services"], json!(expected));
        assert_eq!(catalog["folders"], json!([]));
        assert!(catalog["currentVersion"].is_number());
    }
    let page = String::from_utf8(client.get("/", &[]).body).unwrap();
    assert!(
        page.contains(">&lt;b&gt;Zürich &amp; &quot;Co&quot; #1?</a>"),
        "{page}"
    );
    let links: Vec<_> = page.split("<a href=\"").skip(1).collect();
    assert_eq!(links.len(), 4 * names.len() + 1);
    for link in links {
        client.get(&format!("/{}", link.split('"').next().unwrap()), &[]);
    }

    assert_eq!(client.status("/broken/SceneServer"), 500);
    assert!(mount.log().contains("broken.slpk: "), "{}", mount.log());
    assert_eq!(note(mount, "extracted").unwrap(), "zipped");
    assert_eq!(note(mount, odd).unwrap(), "odd");
    let refusal = fs::write(mount.join("zipped").join(NOTE), "").unwrap_err();
    assert_eq!(refusal.kind(), std::io::ErrorKind::ReadOnlyFilesystem);
}

#[test]
fn a_package_that_is_added_replaced_or_removed_shows() {
    let scratch = Scratch::new();
    let (package, next) = (scratch.join("a.slpk"), scratch.join("a.next"));
    let mount = Mount::new(scratch.path(), "");
    assert!(services(&mount).is_empty() && note(&mount, "a").is_err());

    write_noted(&package, "one");
    wait_until("it is added", || {
        services(&mount) == ["a"] && note(&mount, "a").is_ok()
    });
    let mut held = File::open(mount.join("a").join(NOTE)).unwrap();

    write_noted(&next, "two");
    fs::rename(&next, &package).unwrap();
    wait_until("it is replaced", || note(&mount, "a").unwrap() == "two");
    let new = fs::metadata(mount.join("a").join(NOTE)).unwrap();
    let inode = std::os::unix::fs::MetadataExt::ino;
    assert_ne!(inode(&new), inode(&held.metadata().unwrap()));
    assert_eq!(std::io::read_to_string(&mut held).unwrap(), "one");

    write_noted(&package, "three, in place");
    wait_until("it is overwritten", || {
        note(&mount, "a").unwrap() == "three, in place"
    });

    fs::remove_file(&package).unwrap();
    wait_until("it is gone", || {
        services(&mount).is_empty() && !mount.join("a").exists()
    });
}

#[test]
fn a_package_that_is_still_arriving_is_absent_until_it_is_whole() {
    let scratch = Scratch::new();
    let whole = scratch.join("whole");
    write_noted(&whole, &"long ".repeat(100_000));
    let bytes = fs::read(whole).unwrap();
    let mut arriving = File::create(scratch.join("a.slpk")).unwrap();
    let served = Served::new(scratch.path(), &[]);
    let mut pieces = bytes.chunks(10);
    std::thread::scope(|scope| {
        arriving.write_all(pieces.next().unwrap()).unwrap();
        let asking = scope.spawn(|| {
            (
                served.client.status("/a/SceneServer"),
                services(&served.mount),
            )
        });
        wait_until("it has answered", || {
            arriving.write_all(pieces.next().unwrap()).unwrap();
            asking.is_finished()
        });
        assert_eq!(asking.join().unwrap(), (404, vec![]));
    });
    arriving
        .write_all(&pieces.collect::<Vec<_>>().concat())
        .unwrap();
    wait_until("it is served", || {
        served.client.status("/a/SceneServer") == 200 && services(&served.mount) == ["a"]
    });
}

#[test]
fn a_thousand_packages_are_read_within_the_usual_limit_of_open_files() {
    let scratch = Scratch::new();
    let note_of = |number: usize| format!("{number:04}").repeat(20_000);
    for number in 0..1000 {
        write_noted(&scratch.join(format!("{number}.slpk")), &note_of(number));
    }
    let mount = Mount::with(
        shell(r#"ulimit -n 1024; exec "$SLPKFS" "$@""#),
        scratch.path(),
        "",
    );
    let open_packages = || {
        let files = fs::read_dir(format!(
            "/proc/{}/fd",
            mount.daemon().unwrap().as_raw_nonzero()
        ));
        let targets = files.unwrap().flat_map(|it| fs::read_link(it?.path()));
        targets.filter(|it| it.starts_with(scratch.path())).count()
    };
    shell(r#"ls -l "$1""#).arg(mount.path()).succeeds();
    assert_eq!(services(&mount).len(), 1000);
    assert_eq!(open_packages(), 0);
    for number in 0..1000 {
        assert!(note(&mount, &number.to_string()).unwrap() == note_of(number));
    }
    assert!((1..=300).contains(&open_packages()), "{}", open_packages());
}

#[test]
fn a_catalog_can_be_mounted_in_its_own_folder() {
    let mount = Mount::empty();
    let folder = mount.path().parent().unwrap();
    write_noted(&folder.join("a.slpk"), "a");
    mount.command(slpkfs(), folder, "").succeeds();
    write_noted(&folder.join("b.slpk"), "b");
    wait_until("the folder is read again", || {
        services(&mount) == ["a", "b"]
    });
    mount.unmount();
}
