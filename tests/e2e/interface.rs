//! The command line that scripts are written against. Add to these lists, and take nothing out.

use crate::support::*;

const COMMANDS: [(&str, &str); 13] = [
    ("mount", "<SOURCE> <DIR> -o --options --foreground"),
    ("unmount", "<DIR> --discard"),
    ("status", "<DIR|PACKAGE> -o --options --json"),
    (
        "commit",
        "<DIR|PACKAGE> -o --options --force --output --in-place",
    ),
    ("discard", "<DIR|PACKAGE> -o --options"),
    ("info", "<SOURCE> -o --options --json"),
    ("check", "<SOURCE> -o --options --json"),
    ("pack", "<SOURCE> <OUT.slpk> -o --options -f --force --bbox"),
    (
        "nginx",
        "<DIR> --listen --server-name --name --standalone --cesium --all-views",
    ),
    (
        "serve",
        "<SOURCE> -o --options --listen --cesium --all-views",
    ),
    (
        "export",
        "<SOURCE> <OUT> -o --options -f --force --bbox --level --layer --skip-damaged",
    ),
    ("demo", "--save --sample"),
    ("setup", "--undo --root"),
];

const OPTIONS: &str = "ro rw layout=rest layout=files layout=eslpk noviews allow_other uid=1 gid=1 \
    umask=027 staging=a output=a backup cache_dir=a cache_size=10G offline token_file=a referer=a \
    timeout=5 inplace recursive refresh=5 addressing=virtual aws_role=instance \
    log=a defaults noauto user nofail _netdev noexec nosuid nodev x-systemd.automount";

#[test]
fn the_commands_keep_their_arguments_and_flags() {
    for (command, words) in COMMANDS {
        let help = slpkfs().args([command, "--help"]).succeeds();
        for word in words.split(' ') {
            let is_there = help.split([' ', ',', '\n']).any(|found| found == word);
            assert!(is_there, "{command} has lost {word}:\n{help}");
        }
    }
}

#[test]
fn the_options_and_exit_codes_stay() {
    let scratch = Scratch::new();
    scratch.sample("objects");
    let code = |line: &str| {
        let mut command = slpkfs();
        command.current_dir(scratch.path()).args(line.split(' '));
        command.run().code.unwrap()
    };
    for option in OPTIONS.split_whitespace() {
        assert_eq!(
            code(&format!("info objects.slpk -o {option}")),
            0,
            "{option}"
        );
    }
    assert_eq!(code("info absent.slpk"), 1);
    assert_eq!(code("info objects.slpk -o misspelt"), 2);
    assert_eq!(code("info objects.slpk --misspelt"), 2);
}

#[test]
fn status_keeps_its_fields() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects").canonicalize().unwrap();
    let mount = Mount::new(&package, "");
    std::fs::write(mount.layer("notes.txt"), "new").unwrap();
    let text = slpkfs()
        .args(["status", "--json"])
        .arg(mount.path())
        .succeeds();
    let status: serde_json::Value = serde_json::from_str(&text).unwrap();
    let promised = serde_json::json!({
        "source": package,
        "mountPoint": mount.path(),
        "writable": true,
        "readOnlyBecause": null,
        "committing": false,
        "conflict": false,
        "target": package,
        "edits": [{"change": "added", "entry": "notes.txt"}],
    });
    for (field, value) in promised.as_object().unwrap() {
        assert_eq!(status.get(field), Some(value), "{field}");
    }
}
