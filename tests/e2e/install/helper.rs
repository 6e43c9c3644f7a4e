//! mount(8) and umount(8) with the helpers that `slpkfs setup` links.

use std::path::PathBuf;

use crate::support::*;

/// With the helpers installed, `objects.slpk`, and the mount point `$PWD/mnt`.
fn prepared() -> Option<Sandbox> {
    let sandbox = Sandbox::new()?;
    sandbox.scratch.sample("objects");
    sandbox.as_root("slpkfs setup; mkdir mnt").succeeds();
    Some(sandbox)
}

fn assert_mounted_then_unmount(sandbox: &Sandbox) {
    let layer_type = sandbox
        .as_root("jq .layerType mnt/SceneServer/layers/0/index.json")
        .succeeds();
    assert_eq!(layer_type, "\"3DObject\"\n");
    assert_eq!(sandbox.daemons().len(), 1);
    sandbox.as_root(r#"umount "$PWD/mnt""#).succeeds();
    sandbox.as_root("mountpoint mnt").fails();
    wait_until("the daemon has gone", || sandbox.daemons().is_empty());
}

#[test]
fn mount_and_umount_work_on_a_real_package() {
    let Some(sandbox) = prepared() else { return };
    let Some(package) = sandbox.scratch.real("packages/DA12_subset.slpk") else {
        return;
    };
    sandbox
        .as_root(r#"mount -t slpkfs "$1" mnt"#)
        .arg(package)
        .succeeds();
    assert_mounted_then_unmount(&sandbox);
}

#[test]
fn an_fstab_line_mounts_once_with_its_options() {
    let Some(sandbox) = prepared() else { return };
    let script = r#"
        mv objects.slpk "old town.slpk"
        options=defaults,ro,noexec,noatime,nofail,_netdev,x-systemd.automount,comment=gis,allow_other
        echo "$PWD/old\\040town.slpk $PWD/mnt slpkfs $options 0 0" > /etc/fstab
        mount -a
        mount -a
        findmnt --noheadings --output FSTYPE,OPTIONS "$PWD/mnt"
    "#;
    let table = sandbox.as_root(script).succeeds();
    assert_eq!(table.lines().count(), 1, "{table}");
    assert!(
        table.starts_with("fuse.slpkfs ro,nosuid,nodev,noexec,noatime,"),
        "{table}"
    );
    assert_mounted_then_unmount(&sandbox);
}

#[test]
fn the_example_fstab_has_only_options_that_are_understood() {
    let Some(sandbox) = prepared() else { return };
    let example = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("packaging/examples/fstab");
    let script = r#"
        grep '^[^#]' "$1" | while read -r _ _ type options _; do
            mount --fake -t "$type" objects.slpk mnt -o "$options"
            echo "$type"
        done
    "#;
    assert_eq!(
        sandbox.as_root(script).arg(example).succeeds(),
        "slpkfs\n".repeat(4)
    );
}

#[test]
fn the_helper_has_the_flags_and_exit_codes_of_mount() {
    let Some(sandbox) = prepared() else { return };
    sandbox.scratch.write("empty.slpk", "");
    for (line, code) in [
        ("mount --fake -t slpkfs objects.slpk mnt", 0),
        ("mount.slpkfs objects.slpk mnt -sfnv -o rw,unheard-of", 0),
        ("mount.slpkfs objects.slpk", 1),
        ("mount -t slpkfs objects.slpk mnt -o unheard-of", 1),
        ("mount -t slpkfs empty.slpk mnt", 32),
        ("mount -t slpkfs absent.slpk mnt", 32),
    ] {
        let outcome = sandbox.as_root(line).run();
        assert_eq!(outcome.code, Some(code), "{line}: {outcome:?}");
        sandbox.as_root("mountpoint mnt").fails();
    }
}

#[test]
fn umount_of_a_busy_mount_fails_and_leaves_it_working() {
    let Some(sandbox) = prepared() else { return };
    sandbox
        .as_root("mount -t slpkfs objects.slpk mnt")
        .succeeds();
    let message = sandbox
        .as_root(r#"umount "$PWD/mnt" < mnt/SceneServer/index.json"#)
        .fails();
    assert!(message.contains("busy"), "{message}");
    assert_mounted_then_unmount(&sandbox);
}

#[test]
fn a_remount_is_refused_with_what_to_do() {
    let Some(sandbox) = prepared() else { return };
    let script = r#"mount -t slpkfs objects.slpk "$PWD/mnt"; mount -o remount,ro "$PWD/mnt""#;
    let said = sandbox.as_root(script).fails();
    assert!(said.contains("unmount it and mount it again"), "{said}");
    assert_mounted_then_unmount(&sandbox);
}
