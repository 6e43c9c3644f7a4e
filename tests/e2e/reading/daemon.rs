//! The daemon's life: starting, showing in the mount table, and ending.

use std::os::unix::net::UnixDatagram;

use rustix::process::{Signal, kill_process};

use super::*;

#[test]
fn the_mount_table_shows_the_type_source_and_safe_defaults() {
    let scratch = Scratch::new();
    scratch.write(
        "old town, v2.slpk",
        fs::read(scratch.sample("objects")).unwrap(),
    );
    let mut relative = slpkfs();
    relative.current_dir(scratch.path());
    let mount = Mount::with(relative, "old town, v2.slpk", "");
    let table = shell(r#"findmnt --json "$1""#).arg(mount.path()).succeeds();
    let row = &serde_json::from_str::<serde_json::Value>(&table).unwrap()["filesystems"][0];
    assert_eq!(row["fstype"], "fuse.slpkfs");
    assert_eq!(
        row["source"],
        scratch.join("old town, v2.slpk").to_str().unwrap()
    );
    assert!(
        row["options"]
            .as_str()
            .unwrap()
            .starts_with("rw,nosuid,nodev"),
        "{row}"
    );
    mount.unmount();
}

#[test]
fn a_detached_daemon_holds_neither_the_callers_pipe_nor_its_folder() {
    let scratch = Scratch::new();
    let mount = Mount::empty();
    let script = r#"cd "$3"; "$SLPKFS" mount "$1" "$2" 2>&1 | cat"#;
    shell(script)
        .args([&scratch.sample("objects"), mount.path(), scratch.path()])
        .succeeds();
    let folder = fs::read_link(format!(
        "/proc/{}/cwd",
        mount.daemon().unwrap().as_raw_nonzero()
    ));
    assert_eq!(folder.unwrap(), Path::new("/"));
}

#[test]
fn a_signal_unmounts_even_with_a_file_open() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    for signal in [Signal::TERM, Signal::INT] {
        let mount = Mount::new(&package, "");
        let open = fs::File::open(mount.layer("index.json")).unwrap();
        kill_process(mount.daemon().unwrap(), signal).unwrap();
        wait_until("it is unmounted", || !is_mounted(mount.path()));
        drop(open);
        wait_until("the daemon has gone", || mount.daemon().is_none());
    }
}

#[test]
fn in_the_foreground_it_runs_until_interrupted_or_unmounted() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    for is_interrupted in [true, false] {
        let mount = Mount::empty();
        let mut daemon = mount
            .command(slpkfs(), &package, "")
            .arg("--foreground")
            .start();
        wait_until("it is mounted", || {
            !daemon.is_running() || mount.layer("index.json").exists()
        });
        assert_eq!(mount.daemon(), Some(daemon.pid()), "{}", daemon.stderr());
        if is_interrupted {
            daemon.signal(Signal::INT);
        } else {
            mount.unmount();
        }
        assert_eq!(daemon.finish().code, Some(0));
        assert!(!is_mounted(mount.path()));
    }
}

#[test]
fn a_read_only_mount_refuses_writes() {
    let scratch = Scratch::new();
    let mount = Mount::new(scratch.sample("objects"), "ro");
    let error = fs::write(mount.layer("index.json"), "{}").unwrap_err();
    assert_eq!(error.raw_os_error(), Some(libc::EROFS));
}

#[test]
fn reading_leaves_the_package_and_its_folder_as_they_were() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    let before = fs::read(&package).unwrap();
    let mount = Mount::new(&package, "");
    snapshot(mount.path());
    mount.unmount();
    assert_eq!(listing_of(scratch.path()), ["objects.slpk"]);
    assert!(fs::read(&package).unwrap() == before);
}

#[test]
fn a_mistake_is_refused_with_its_cause() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    for (options, hint) in [
        ("layuot=files", "layout"),
        ("layout=file", "files"),
        ("uid=me too", "uid"),
    ] {
        let message = Mount::refusal(&package, options);
        assert!(message.contains(hint), "{options}: {message}");
    }
    let message = Mount::refusal(scratch.join("absent.slpk"), "");
    assert!(message.contains("absent.slpk"), "{message}");
    let message = slpkfs()
        .arg("mount")
        .args([&package, &scratch.join("nowhere")])
        .fails();
    assert!(message.contains("nowhere"), "{message}");
}

#[test]
fn once_detached_it_logs_to_syslog() {
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    sample_with(
        &sandbox.scratch,
        "stored",
        &[(
            "nodes/90/geometries/0.bin.gz",
            &gzip(&numbered_bytes(9999))[..40],
        )],
    );
    let syslog = UnixDatagram::bind(sandbox.scratch.join("syslog")).unwrap();
    syslog.set_read_timeout(Some(TIMEOUT)).unwrap();
    let script = r#"
        mkdir mnt dev
        mount -t tmpfs tmpfs dev
        cp -a /dev/null /dev/fuse dev
        ln -s "$PWD/syslog" dev/log
        mount --bind dev /dev
        slpkfs mount objects.slpk "$PWD/mnt"
        cat mnt/SceneServer/layers/0/nodes/90/geometries/0
    "#;
    assert!(
        sandbox
            .as_root(script)
            .fails()
            .contains("Input/output error")
    );
    wait_until("the damage is logged", || {
        let mut datagram = [0; 2048];
        let length = syslog.recv(&mut datagram).unwrap();
        let line = String::from_utf8_lossy(&datagram[..length]);
        line.starts_with('<') && line.contains("slpkfs[") && line.contains("nodes/90/geometries/0")
    });
}
