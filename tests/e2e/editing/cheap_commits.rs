//! Both ways to commit at the cost of the edit, on disks that have no room for a copy.

use super::{entries, written_entries};
use crate::support::*;

/// Makes `before.slpk`, of 12 MB, and mounts a disk of the filesystem `$1` that holds a copy of it
/// and has 4 MB free. Then it stages an edit of each kind.
const PREPARE: &str = r#"
    cd "$2"
    slpkfs demo --sample objects --save before.slpk
    mkdir disk mnt
    layer=mnt/SceneServer/layers/0
    slpkfs mount before.slpk mnt
    for name in a c e g; do head -c 3000000 /dev/urandom > $layer/$name.dat; done
    printf 'SECRET%.0s' {1..20000} | tee $layer/b.txt $layer/d.txt > /dev/null
    echo SECRET > $layer/f.txt
    slpkfs unmount mnt

    truncate -s 300M image
    mkfs -t $1 -q image
    mount -n -o loop image disk
    trap 'umount -n -l disk' EXIT
    cp before.slpk disk/city.slpk
    fallocate -l $(($(stat -f -c '%a * %S' disk) - 4000000)) disk/ballast
    [ $(($(stat -f -c '%f * %S' disk))) -lt 11000000 ]

    slpkfs mount disk/city.slpk "$2/mnt"
    echo short > $layer/b.txt
    rm $layer/d.txt
    echo 'longer than it was' > $layer/f.txt
    mv $layer/nodes/1/features/0 $layer/moved.json
    echo new > $layer/nëw.txt
"#;

/// Returns the names in the package that `commit` leaves, after all other checks.
fn names_after(filesystem: &str, commit: &str) -> Option<Vec<String>> {
    let sandbox = Sandbox::new()?;
    let finish = "slpkfs unmount mnt; cp disk/city.slpk after.slpk; ! grep -q SECRET after.slpk";
    let mut script = sandbox.as_root(&format!("{PREPARE}\n{commit}\n{finish}"));
    script
        .arg(filesystem)
        .arg(sandbox.scratch.path())
        .succeeds();
    let package = sandbox.scratch.join("after.slpk");
    python("editing/zip_readers.py").arg(&package).succeeds();

    let after = written_entries(&package);
    let find = |name: &str| after.iter().find(|entry| entry.name == name);
    for before in entries(&sandbox.scratch.join("before.slpk")) {
        let now = find(&before.name);
        match &*before.name {
            "b.txt" => assert_eq!(now.unwrap().start, "short\n"),
            "f.txt" => assert_eq!(now.unwrap().start, "longer than it was\n"),
            "d.txt" => assert_eq!(now, None),
            "nodes/1/features/0.json.gz" => {
                assert_eq!(now, None);
                assert_eq!(find("moved.json").unwrap().plain, before.plain);
            }
            _ => assert_eq!(now, Some(&before)),
        }
    }
    assert_eq!(find("nëw.txt").unwrap().start, "new\n");
    Some(after.into_iter().map(|entry| entry.name).collect())
}

#[test]
fn a_commit_on_xfs_needs_room_only_for_the_edits() {
    let commit = "ln disk/city.slpk disk/old; slpkfs commit mnt; cmp disk/old before.slpk";
    let Some(names) = names_after("xfs", commit) else {
        return;
    };
    let own = names
        .iter()
        .filter(|it| it.ends_with(".txt") || it.ends_with(".dat") || it.starts_with('@'));
    let in_order = [
        "a.dat", "b.txt", "c.dat", "e.dat", "f.txt", "g.dat", "nëw.txt",
    ];
    assert_eq!(Vec::from_iter(own), in_order);
}

#[test]
fn a_commit_without_room_offers_one_in_place() {
    let commit = r#"
        if slpkfs commit mnt 2> said; then exit 1; fi
        grep -q 'No space left on device.*slpkfs commit .*mnt --in-place' said
        cmp disk/city.slpk before.slpk
        slpkfs commit mnt --in-place
    "#;
    let Some(names) = names_after("ext4 -m 0", commit) else {
        return;
    };
    assert!(names.iter().any(|it| it.starts_with("@slpkfs-filler-")));
}
