//! Mounting with no privilege, through `fusermount3`.

use crate::support::*;

const LAYER_TYPE: &str = "jq -r .layerType home/mnt/SceneServer/layers/0/index.json";

fn mounted_by_user(options: &str, fuse_conf: &str) -> Option<(Sandbox, Outcome)> {
    let sandbox = Sandbox::new()?;
    sandbox.scratch.sample("objects");
    sandbox
        .as_root(r#"echo "$1" > /etc/fuse.conf"#)
        .arg(fuse_conf)
        .succeeds();
    let script = r#"mkdir home/mnt; slpkfs mount objects.slpk "$PWD/home/mnt" -o "$1""#;
    let outcome = sandbox.as_user(script).arg(options).run();
    Some((sandbox, outcome))
}

#[test]
fn an_ordinary_user_mounts_reads_and_unmounts() {
    let Some((sandbox, outcome)) = mounted_by_user("rw", "") else {
        return;
    };
    assert_eq!(outcome.code, Some(0), "{outcome:?}");
    assert_eq!(sandbox.as_user(LAYER_TYPE).succeeds(), "3DObject\n");
    // The package is root's, so it cannot be written.
    let table = sandbox
        .as_user("findmnt --noheadings --output FSTYPE,OPTIONS home/mnt")
        .succeeds();
    assert!(table.starts_with("fuse.slpkfs ro,nosuid,nodev"), "{table}");
    assert!(
        sandbox
            .as_root(LAYER_TYPE)
            .fails()
            .contains("Permission denied")
    );

    sandbox.as_user("slpkfs unmount home/mnt").succeeds();
    wait_until("the daemon has gone", || sandbox.daemons().is_empty());
    assert_eq!(sandbox.as_user("ls home/mnt").succeeds(), "");
}

#[test]
fn a_signal_unmounts_an_ordinary_users_mount() {
    let Some((sandbox, _)) = mounted_by_user("ro", "") else {
        return;
    };
    rustix::process::kill_process(sandbox.daemons()[0], rustix::process::Signal::TERM).unwrap();
    wait_until("the daemon has gone", || sandbox.daemons().is_empty());
    assert_eq!(sandbox.as_user("ls home/mnt").succeeds(), "");
}

#[test]
fn allow_other_works_where_permitted_and_is_explained_where_not() {
    let Some((sandbox, _)) = mounted_by_user("allow_other", "user_allow_other") else {
        return;
    };
    assert_eq!(sandbox.as_root(LAYER_TYPE).succeeds(), "3DObject\n");

    let (_, outcome) = mounted_by_user("allow_other", "").unwrap();
    assert_ne!(outcome.code, Some(0));
    assert!(outcome.stderr.contains("user_allow_other"), "{outcome:?}");
}
