//! What programs do to files.

use std::fs;
use std::io::ErrorKind;

use super::*;

#[test]
fn the_usual_tools_just_work() {
    let editing = Editing::new("");
    let node = editing.node();
    let script = r#"
        jq '.name = "jq"' index.json > t && mv t index.json
        sed -i 's/"jq"/"sed"/' index.json
        vi -u NONE -e -s -c 'set backup backupskip= backupcopy=no' -c '%s/"sed"/"vim"/' -c wq index.json
        [ -f index.json~ ]
        cp -a "$1" nodes/900
        rsync -a "$1/" nodes/901/
        chmod 600 nodes/900/index.json; chown "$(id -u)" nodes/900/index.json; touch -d 2001-01-01 nodes/900/index.json
        mv nodes/901 nodes/902
        diff -r nodes/900 nodes/902
        rm -r "$1"
    "#;
    editing.shell(script).arg(&node).succeeds();
    let before = entries(&editing.package);
    editing.mount.unmount();

    let after = written_entries(&editing.package);
    let of_node = |entries: &[Entry], node: &str| {
        let own = entries.iter().filter_map(|entry| {
            Some((
                entry.name.strip_prefix(&format!("{node}/"))?.to_owned(),
                entry.gzip,
                entry.plain.clone(),
            ))
        });
        own.collect::<std::collections::BTreeSet<_>>()
    };
    assert_eq!(of_node(&after, "nodes/900"), of_node(&before, &node));
    assert_eq!(of_node(&after, "nodes/902"), of_node(&before, &node));
    assert_eq!(after.len(), before.len() + of_node(&before, &node).len());
    assert!(
        entry(&editing.package, "3dSceneLayer.json.gz")
            .unwrap()
            .start
            .contains(r#""name": "vim""#)
    );
    assert_eq!(editing.beside(), ["objects.slpk"]);
}

#[test]
fn links_and_devices_are_refused() {
    let editing = Editing::new("");
    for script in ["ln -s index.json link", "ln index.json link", "mkfifo pipe"] {
        assert!(
            editing.shell(script).fails().contains("not permitted"),
            "{script}"
        );
    }
    assert!(
        editing
            .shell(r"touch 'a\b'")
            .fails()
            .contains("Invalid argument")
    );
}

#[test]
fn synthesized_files_refuse_writes_and_follow_edits_at_once() {
    let editing = Editing::new("");
    let service = editing.mount.join("SceneServer/index.json");
    let summary = editing.mount.join("views/summary.json");
    for path in [
        &service,
        &summary,
        &editing.mount.join("new"),
        &editing.mount.join("views/new"),
    ] {
        assert_eq!(
            fs::write(path, "x").unwrap_err().kind(),
            ErrorKind::PermissionDenied,
            "{path:?}"
        );
    }
    assert_eq!(
        fs::remove_file(&service).unwrap_err().kind(),
        ErrorKind::PermissionDenied
    );
    for name in ["one", "two", "a longer one"] {
        editing
            .shell(r#"jq --arg name "$1" '.name = $name' index.json > t; cat t > index.json; rm t"#)
            .arg(name)
            .succeeds();
        assert_eq!(read_json(&service)["layers"][0]["name"], name);
        assert_eq!(read_json(&summary)["layers"][0]["name"], name);
    }
}

#[test]
fn a_shared_mapping_is_saved() {
    let editing = Editing::new("");
    let script = "import mmap, os, sys
descriptor = os.open(sys.argv[1], os.O_RDWR | os.O_CREAT)
os.ftruncate(descriptor, 6)
pages = mmap.mmap(descriptor, 0)
os.close(descriptor)
pages[:] = b'mapped'";
    Command::new("python3")
        .args(["-c", script])
        .arg(editing.mount.layer("notes"))
        .succeeds();
    editing.mount.unmount();
    assert_eq!(entry(&editing.package, "notes").unwrap().start, "mapped");
}

#[test]
fn open_files_survive_an_unlink_and_a_rename() {
    let editing = Editing::new("");
    let script = r#"
        cp metadata.json before
        exec 3<> metadata.json 4>> log
        rm metadata.json; mv log moved
        cmp before /dev/fd/3; echo lost >&3; echo kept >&4; rm before
    "#;
    editing.shell(script).succeeds();
    editing.mount.unmount();
    assert_eq!(entry(&editing.package, "moved").unwrap().start, "kept\n");
    assert_eq!(entry(&editing.package, "metadata.json"), None);
}

#[test]
fn a_texture_of_another_format_gets_its_extension() {
    let editing = Editing::new("");
    let node = editing.node();
    let formats: [(&[u8], &str, bool); 3] = [
        (b"\x89PNG\r\n\x1a\n..", "0.png", false),
        (b"DDS |\0\0\0..", "0.bin.dds.gz", true),
        (b"\xabKTX 20\xbb..", "0.ktx2", false),
    ];
    for (content, name, gzip) in formats {
        fs::write(editing.mount.layer(format!("{node}/textures/0")), content).unwrap();
        slpkfs().arg("commit").arg(editing.mount.path()).succeeds();
        let textures = written_entries(&editing.package)
            .into_iter()
            .filter(|entry| entry.name.starts_with(&format!("{node}/textures/0.")));
        assert_eq!(
            textures
                .map(|entry| (entry.name, entry.gzip))
                .collect::<Vec<_>>(),
            [(format!("{node}/textures/{name}"), gzip)]
        );
    }
}

#[test]
fn edits_staged_in_one_layout_show_in_the_others() {
    let editing = Editing::new("layout=eslpk");
    editing
        .shell("echo '[1]' | gzip > nodepages/7.json.gz")
        .succeeds();
    crash(&editing.mount);
    let files = Mount::new(&editing.package, "layout=files");
    shell(r#"cd "$1"/nodepages; [ "$(cat 7.json)" = '[1]' ]; mv 7.json 8.json; echo >> 8.json"#)
        .arg(files.path())
        .succeeds();
    crash(&files);
    let rest = Mount::new(&editing.package, "");
    assert_eq!(
        fs::read_to_string(rest.layer("nodepages/8")).unwrap(),
        "[1]\n\n"
    );
    rest.unmount();
    let page = entry(&editing.package, "nodepages/8.json.gz").unwrap();
    assert_eq!((page.gzip, page.start.as_str()), (true, "[1]\n\n"));
}

#[test]
fn fsx_runs_clean_on_a_staged_file() {
    let editing = Editing::new("");
    let file = editing
        .mount
        .layer(format!("{}/geometries/0", editing.node()));
    let mut fsx = Command::new(installed_tool("bin/fsx"));
    let said = fsx
        .args(["-N", "3000", "-S", "7", "-P"])
        .arg(editing.scratch.path())
        .arg(&file)
        .succeeds();
    assert!(said.contains("All operations completed A-OK"), "{said}");
    let content = fs::read(&file).unwrap();
    editing.mount.unmount();
    let again = Mount::new(&editing.package, "ro");
    assert!(
        fs::read(
            again
                .path()
                .join(file.strip_prefix(editing.mount.path()).unwrap())
        )
        .unwrap()
            == content
    );
}

#[test]
fn link_counts_follow_the_folders_that_are_made_and_removed() {
    let script = r#"
        for edit in 'echo x > nodes/1/x' 'mkdir -p nodes/new/a' 'rm -r nodes/1' 'mkdir nodes/1' \
            'mv nodes/2 nodes/new/2' '"$SLPKFS" commit "$MOUNT"' 'rmdir nodes/1' 'rm -r nodes/new/2'
        do
            eval "$edit"
            for folder in nodes $(ls -d nodes/*/); do
                inside=$(ls -p "$folder" | grep -c / || true)
                [ "$(stat --cached=never -c %h "$folder")" = $((inside + 2)) ] ||
                    { echo "$folder after $edit" >&2; exit 1; }
            done
        done
    "#;
    let editing = Editing::new("");
    editing.shell(script).succeeds();
}
