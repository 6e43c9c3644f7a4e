//! `slpkfs setup` adds and removes its own files, and no others.

use std::fs;
use std::process::Command;

use crate::support::*;

fn setup(root: &Scratch) -> Command {
    let mut command = slpkfs();
    command.args(["setup", "--root"]).arg(root.path());
    command
}

fn files_in(root: &Scratch) -> String {
    shell(r#"find "$1" ! -type d -printf '%P\n' | sort"#)
        .arg(root.path())
        .succeeds()
}

#[test]
fn the_system_finds_what_is_installed_until_it_is_undone() {
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    sandbox
        .as_root("slpkfs setup --undo; umask 077; slpkfs setup; slpkfs setup")
        .succeeds();
    let script = "
        man --where slpkfs mount.slpkfs umount.slpkfs
        source /usr/local/share/bash-completion/completions/slpkfs
        complete -p slpkfs
        for helper in mount umount umount.fuse; do test /sbin/$helper.slpkfs -ef bin/slpkfs; done
    ";
    sandbox.as_user(script).succeeds();
    let left = sandbox.as_root("slpkfs setup --undo > /dev/null; find /sbin/ /usr/local/share -name '*slpkfs*' ! -lname '../*'").succeeds();
    assert_eq!(left, "");
}

#[test]
fn an_ordinary_user_is_told_to_use_sudo() {
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    sandbox.as_root("slpkfs setup --undo").succeeds();
    let message = sandbox.as_user("slpkfs setup").fails();
    let command = format!(
        "sudo {} setup",
        sandbox.scratch.join("bin/slpkfs").display()
    );
    assert!(message.contains(&command), "{message}");
}

#[test]
fn a_file_of_someone_else_is_neither_replaced_nor_removed() {
    for name in ["sbin/umount.slpkfs", "usr/local/share/man/man1/slpkfs.1"] {
        let root = Scratch::new();
        let theirs = root.write(name, "theirs");
        assert!(setup(&root).fails().contains(name));
        assert_eq!(
            files_in(&root),
            format!("{name}\n"),
            "nothing is half installed"
        );
        setup(&root).arg("--undo").succeeds();
        assert_eq!(fs::read_to_string(theirs).unwrap(), "theirs");
    }
}

#[test]
fn the_links_of_a_distributions_package_are_left_alone() {
    let root = Scratch::new();
    std::os::unix::fs::symlink("../bin/slpkfs", root.folder("sbin").join("mount.slpkfs")).unwrap();
    setup(&root).fails();
    setup(&root).arg("--undo").succeeds();
    assert_eq!(files_in(&root), "sbin/mount.slpkfs\n");
}

#[test]
fn an_earlier_setup_is_brought_up_to_date() {
    let root = Scratch::new();
    let link = root.folder("sbin").join("mount.slpkfs");
    std::os::unix::fs::symlink("/since/moved/slpkfs", &link).unwrap();
    setup(&root).succeeds();
    assert_eq!(
        fs::read_link(link).unwrap(),
        fs::canonicalize(SLPKFS).unwrap()
    );
    setup(&root).arg("--undo").succeeds();
    assert_eq!(files_in(&root), "");
}
