//! After each common mistake, the message says what to do next.

use crate::support::*;

#[track_caller]
fn assert_says(message: String, advice: &str) {
    assert!(message.contains(advice), "no {advice:?} in: {message}");
}

#[test]
fn arguments_that_are_swapped_or_lead_nowhere() {
    let (scratch, mount) = (Scratch::new(), Mount::empty());
    let (package, absent) = (scratch.sample("objects"), scratch.join("absent"));
    let fails = |command, paths: &[&std::path::Path]| slpkfs().arg(command).args(paths).fails();
    assert_says(
        fails("mount", &[mount.path(), &package]),
        "the source comes first",
    );
    assert_says(
        fails("mount", &[&package, &absent]),
        "make it with `mkdir -p",
    );
    assert_says(
        fails("unmount", &[mount.path()]),
        "`findmnt -t fuse.slpkfs`",
    );

    mount.command(slpkfs(), &package, "ro").succeeds();
    assert_says(
        fails("mount", &[&package, mount.path()]),
        "is already mounted here",
    );
    let meant = format!("did you mean {}?", mount.path().display());
    assert_says(fails("unmount", &[&package]), &meant);
    assert_says(fails("unmount", &[&mount.layer("nodes")]), &meant);
    let _open = std::fs::File::open(mount.layer("index.json")).unwrap();
    assert_says(fails("unmount", &[mount.path()]), "fuser -vm");
}

#[test]
fn a_refused_option_or_token_file_is_given_its_real_cause() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    let said = Mount::refusal(&package, "in-memory");
    assert!(!said.contains("did you mean"), "{said}");
    assert_says(said, "unknown option 'in-memory'; mount.slpkfs(8) lists");
    assert_says(Mount::refusal(&package, "bakup"), "did you mean 'backup'?");

    let server = Nginx::with_servers(|address| format!("server {{ listen {address}; }}"));
    let token = scratch.write("token", r#"{"token": "secret",}"#);
    let cache = scratch.join("cache");
    let options = format!(
        "token_file={},cache_dir={}",
        token.display(),
        cache.display()
    );
    let said = Mount::refusal(server.url("/City/SceneServer"), &options);
    assert!(!said.contains("secret"), "{said}");
    assert_says(said, "token: not valid JSON at line 1 column 20");
}

#[test]
fn a_machine_that_lacks_fuse() {
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    sandbox.scratch.sample("objects");
    let mount = r#"mkdir -p home/mnt; slpkfs mount objects.slpk "$PWD/home/mnt""#;
    for (change, advice) in [
        (
            "rm -f /usr/bin/fusermount /usr/bin/fusermount3",
            "install the fuse3 package",
        ),
        ("chmod 600 .private/fuse", "chmod 666 /dev/fuse"),
        (
            "mount -t tmpfs tmpfs /dev; mknod -m 666 /dev/null c 1 3",
            "modprobe fuse",
        ),
    ] {
        sandbox.as_root(change).succeeds();
        assert_says(sandbox.as_user(mount).fails(), advice);
    }
}

#[test]
fn the_mount_point_of_a_dead_daemon_is_explained_and_cleared() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    let mount = Mount::new(&package, "");
    std::fs::write(mount.layer("notes.txt"), "kept").unwrap();
    kill_and_wait(mount.daemon().unwrap());
    wait_until("the connection is gone", || {
        rustix::fs::statfs(mount.path()).err() == Some(rustix::io::Errno::NOTCONN)
    });

    let advice = format!("`slpkfs unmount {}`", mount.path().display());
    assert_says(mount.command(slpkfs(), &package, "").fails(), &advice);
    let status = slpkfs().arg("status").arg(mount.path()).run();
    assert_says(status.stderr, &advice);
    assert_says(status.stdout, "notes.txt");
    let cleared = slpkfs().arg("unmount").arg(mount.path()).run();
    assert!(
        cleared.code == Some(0) && !is_mounted(mount.path()),
        "{cleared:?}"
    );
    assert_says(cleared.stderr, "its edits are still staged");

    mount.command(slpkfs(), &package, "").succeeds();
    assert_eq!(std::fs::read(mount.layer("notes.txt")).unwrap(), b"kept");
}
