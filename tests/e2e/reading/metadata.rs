//! What ordinary tools count on.

use std::collections::HashSet;
use std::os::unix::fs::{DirEntryExt, MetadataExt};
use std::time::{Duration, UNIX_EPOCH};

use super::*;

const TOOLS: &str = r#"
    cd "$2"
    find "$1" -ls > listing
    ls -lR "$1" > listing
    du -s "$1" > listing
    df "$1" > listing
    cp -r "$1" copied
    rsync -a "$1/" synced
    mkdir untarred
    tar c -C "$1" . | tar x -C untarred
    for copy in copied synced untarred; do diff -r --no-dereference "$1" $copy; done
    test -z "$(rsync -ai "$1/" synced)"
    grep -rl I3SVersion "$1"
    find "$1" -type f -exec file -E --brief --mime-type {} + | sort -u
    chmod -R u+w .
"#;

#[test]
fn ordinary_tools_run_clean() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    for options in ["", "ro", "layout=files", "layout=eslpk"] {
        let (mount, work) = (Mount::new(&package, options), Scratch::new());
        let outcome = shell(TOOLS).args([mount.path(), work.path()]).run();
        assert_eq!(
            (outcome.code, outcome.stderr.as_str()),
            (Some(0), ""),
            "{options}"
        );
        for found in ["/metadata.json\n", "image/jpeg\n", "application/json\n"] {
            assert!(
                outcome.stdout.contains(found),
                "{options}: {}",
                outcome.stdout
            );
        }
        let log = mount.log();
        assert!(!log.contains("WARN") && !log.contains("ERROR"), "{log}");
    }
}

/// Checks everything below a folder, and gives each path's inode number.
fn inodes(folder: &Path, found: &mut BTreeMap<PathBuf, u64>) {
    let mut subfolders = 0;
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let (path, stat) = (entry.path(), entry.metadata().unwrap());
        assert_eq!(entry.ino(), stat.ino(), "{path:?}");
        assert_eq!(entry.file_type().unwrap(), stat.file_type(), "{path:?}");
        if stat.is_dir() {
            subfolders += 1;
            inodes(&path, found);
        } else {
            assert_eq!(stat.nlink(), 1, "{path:?}");
            assert!(
                stat.is_symlink() || stat.blocks() * 512 >= stat.len(),
                "{path:?} looks sparse"
            );
        }
        found.insert(path, stat.ino());
    }
    assert_eq!(
        fs::metadata(folder).unwrap().nlink(),
        2 + subfolders,
        "{folder:?}"
    );
}

#[test]
fn inode_numbers_types_and_link_counts_agree() {
    let scratch = Scratch::new();
    let package = scratch.sample("building");
    for options in ["ro,noviews", "noviews", "layout=eslpk"] {
        let mount = Mount::new(&package, options);
        let (mut first, mut second) = (BTreeMap::new(), BTreeMap::new());
        inodes(mount.path(), &mut first);
        inodes(mount.path(), &mut second);
        assert_eq!(first, second);
        assert_eq!(first.values().collect::<HashSet<_>>().len(), first.len());
    }
}

#[test]
fn listings_give_the_type_of_each_entry() {
    let scratch = Scratch::new();
    let mount = Mount::new(scratch.sample("objects"), "");
    let folder = fs::File::open(mount.layer("nodes/0")).unwrap();
    let types: Vec<_> = (rustix::fs::Dir::new(folder).unwrap().map(Result::unwrap))
        .map(|entry| {
            format!(
                "{} {:?}",
                entry.file_name().to_str().unwrap(),
                entry.file_type()
            )
        })
        .collect();
    let expected = [
        ". Directory",
        ".. Directory",
        "attributes Directory",
        "features Directory",
        "geometries Directory",
        "index.json RegularFile",
        "shared RegularFile",
        "textures Directory",
    ];
    assert_eq!(types, expected);
}

#[test]
fn listings_are_in_natural_order() {
    let scratch = Scratch::new();
    let names = ["100", "2-10", "10", "2-9"].map(|node| format!("nodes/{node}/geometries/0.bin"));
    let entries = names.each_ref().map(|name| (name.as_str(), &b""[..]));
    let mount = Mount::new(sample_with(&scratch, "stored", &entries), "");
    assert_eq!(
        listing_of(&mount.layer("nodes")),
        ["0", "1", "2", "2-9", "2-10", "3", "4", "10", "100", "root"]
    );
}

#[test]
fn everything_has_the_mtime_of_the_package() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    fs::File::open(&package)
        .unwrap()
        .set_modified(UNIX_EPOCH + Duration::from_secs(1_600_000_000))
        .unwrap();
    let mount = Mount::new(&package, "");
    let times = shell(r#"find "$1" -printf '%Ts\n' | sort -u"#)
        .arg(mount.path())
        .succeeds();
    assert_eq!(times, "1600000000\n");
}

#[test]
fn owner_and_modes_follow_the_options() {
    let scratch = Scratch::new();
    let mount = Mount::new(scratch.sample("objects"), "uid=123,gid=456,umask=022");
    let stat = shell(r#"stat -c '%u %g %a' "$@""#)
        .args([mount.layer("nodes"), mount.layer("index.json")])
        .succeeds();
    assert_eq!(stat, "123 456 755\n123 456 644\n");
}

#[test]
fn statfs_describes_the_package() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    let mount = Mount::new(&package, "ro");
    let stat = rustix::fs::statvfs(mount.path()).unwrap();
    assert_eq!((stat.f_namemax, stat.f_bavail), (255, 0));
    assert!(stat.f_blocks * stat.f_frsize >= fs::metadata(&package).unwrap().len());
}

#[test]
fn extended_attributes_give_the_type_and_the_archive_name() {
    let scratch = Scratch::new();
    let png: &[u8] = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR";
    let mount = Mount::new(
        sample_with(&scratch, "stored", &[("nodes/90/textures/0.jpg", png)]),
        "",
    );
    for (key, mime_type, entry) in [
        ("index.json", "application/json", "3dSceneLayer.json.gz"),
        (
            "nodes/1/shared",
            "application/json",
            "nodes/1/shared/sharedResource.json.gz",
        ),
        (
            "nodes/1/geometries/0",
            "application/octet-stream",
            "nodes/1/geometries/0.bin.gz",
        ),
        ("nodes/1/textures/0", "image/jpeg", "nodes/1/textures/0.jpg"),
        (
            "nodes/90/textures/0",
            "image/png",
            "nodes/90/textures/0.jpg",
        ),
    ] {
        let dump = shell(r#"getfattr --dump "$1" | grep = | sort"#)
            .arg(mount.layer(key))
            .succeeds();
        assert_eq!(
            dump,
            format!("user.mime_type=\"{mime_type}\"\nuser.slpkfs.entry=\"{entry}\"\n")
        );
    }
    let absent = rustix::fs::getxattr(mount.layer("index.json"), "user.other", &mut [0; 64]);
    assert_eq!(absent, Err(rustix::io::Errno::NODATA));
}

#[test]
fn a_listing_tells_the_kernel_what_a_lookup_would() {
    let scratch = Scratch::new();
    let package = scratch.sample("building");
    for (source, access) in [(&*package, "ro"), (&package, "rw"), (scratch.path(), "ro")] {
        let mount = || Mount::new(source, &format!("{access},uid=7,gid=8,umask=027"));
        let script = r#"cd "$1"; [[ -f $2 ]] || find . ! -regex '[.]/index[.].*' -print0 >"$2"
            xargs -0 stat --format '%n %i %F %a %h %u %g %s %b %o %x %y %z' <"$2""#;
        let list = Scratch::new();
        let describe = |mount: Mount| {
            let described = shell(script)
                .args([mount.path(), &list.join("paths")])
                .succeeds();
            mount.unmount();
            described
        };
        let (walked, unlisted) = (describe(mount()), describe(mount()));
        assert!(walked.contains("/nodes/0/attributes/f_1 "), "{walked}");
        assert_eq!(walked, unlisted);
    }
}
