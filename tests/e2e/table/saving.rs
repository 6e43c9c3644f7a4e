//! Every way in which programs save a file, and every way in which a save can stop.

use std::fs::{self, File};
use std::io::Write;
use std::time::Duration;

use super::Table;
use crate::support::*;

/// This writes `$NEW`, in which the first feature has another name.
const RENAME: &str = r#"sed '2s/,[^,]*,/,Renamed,/' "$OLD" > "$NEW""#;

#[test]
fn each_way_of_saving_applies_the_table_and_leaves_nothing_else() {
    let table = Table::of_sample("objects");
    table.shell(RENAME).succeeds();
    let (old, new) = (
        table.text(),
        fs::read_to_string(table.scratch.join("new.csv")).unwrap(),
    );
    let vim = |copy| {
        format!(
            "vi -es -u NONE -c 'set nocp writebackup backupskip= backupcopy={copy}' -c '2s/,[^,]*,/,Renamed,/' -c wq features.csv"
        )
    };
    for script in [
        r#"cp "$NEW" features.csv"#,
        r#"cat "$NEW" > features.csv"#,
        r#"sh -c 'cat "$NEW" > features.csv'"#,
        r#"{ head -n 1 "$NEW"; sed -n 2,3p "$NEW"; tail -n +4 "$NEW"; } > features.csv"#,
        r#"while IFS= read -r line; do echo "$line"; echo >&2; done < "$NEW" > features.csv"#,
        r#"dd if="$NEW" of=features.csv bs=7 conv=fsync oflag=sync"#,
        r#"cp "$NEW" "$NEW.moved"; mv "$NEW.moved" features.csv"#,
        r#"rsync -I "$NEW" features.csv"#,
        "sed -i '2s/,[^,]*,/,Renamed,/' features.csv",
        &vim("auto"),
        &vim("yes"),
        // LibreOffice does this.
        r#"echo me > '.~lock.features.csv#'; exec 3<> features.csv; cp "$NEW" lu12.tmp; mv lu12.tmp features.csv; exec 3<&-; rm '.~lock.features.csv#'"#,
    ] {
        table.shell(script).succeeds();
        assert_eq!(table.text(), new, "{script}");
        assert!(
            fs::read_to_string(table.path("features.geojson"))
                .unwrap()
                .contains("Renamed")
        );
        let listed = table.shell("ls -A").succeeds();
        assert_eq!(
            listed, "features.csv\nfeatures.geojson\nnodes.geojson\noverview.svg\n",
            "{script}"
        );
        assert!(
            table.status().contains("features.csv: 1 value changed\n"),
            "{script}"
        );
        slpkfs().arg("discard").arg(table.mount.path()).succeeds();
        assert_eq!(table.text(), old);
    }
}

#[test]
fn a_save_that_changes_nothing_and_the_files_beside_it_leave_the_package_alone() {
    let table = Table::of_sample("objects");
    let (package, old) = (fs::read(&table.package).unwrap(), table.text());
    let script = r#"tr , ';' < "$OLD" > features.csv; echo a > notes.txt; echo b >> notes.txt; cat notes.txt"#;
    assert_eq!(table.shell(script).succeeds(), "a\nb\n");
    assert_eq!(table.text(), old);
    assert!(
        table
            .shell("echo > features.geojson")
            .fails()
            .contains("Permission denied")
    );
    table
        .shell("rm features.csv; test ! -e features.csv")
        .succeeds();
    slpkfs().arg("commit").arg(table.mount.path()).succeeds();
    assert_eq!(table.text(), old);
    table.mount.unmount();
    assert!(fs::read(&table.package).unwrap() == package);
    assert!(table.mount.log().contains("all/notes.txt is not kept"));
}

#[test]
fn a_half_written_table_is_never_applied() {
    let table = Table::of_sample("objects");
    table.shell(RENAME).succeeds();
    let old = table.text();
    // The writer has the whole table in the file when it is killed, but has not closed it.
    let killed = r#"python3 -c 'import os, sys; os.write(os.open("features.csv", os.O_WRONLY), open(sys.argv[1], "rb").read()); os.kill(os.getpid(), 9)' "$NEW""#;
    for (script, cause) in [
        (r#"head -n 3 "$NEW" > features.csv"#, "is missing"),
        (r#"head -c -4 "$NEW" > features.csv"#, "may be cut short"),
        (
            r#"{ cat "$NEW"; tail -n 1 "$NEW"; } > features.csv"#,
            "it repeats row",
        ),
        (
            r#"head -n 3 "$NEW" > a.tmp; mv a.tmp features.csv"#,
            "is missing",
        ),
        ("cat /dev/null > features.csv", "the file is empty"),
        (killed, "its writer was killed"),
    ] {
        assert_ne!(table.shell(script).run().code, Some(0), "{script}");
        assert_eq!(table.text(), old, "{script}");
        let status = table.status();
        assert!(
            status.contains(cause) && status.contains("No staged edits"),
            "{status}"
        );
    }
}

#[test]
fn a_commit_leaves_a_table_that_is_being_written_to_its_writer() {
    let table = Table::of_sample("objects");
    table.shell(RENAME).succeeds();
    let new = fs::read(table.scratch.join("new.csv")).unwrap();
    let mut file = File::create(table.path("features.csv")).unwrap();
    file.write_all(&new[..new.len() - 9]).unwrap();
    file.sync_all().unwrap();
    assert_eq!(
        slpkfs().arg("commit").arg(table.mount.path()).succeeds(),
        "Nothing to commit.\n"
    );
    file.write_all(&new[new.len() - 9..]).unwrap();
    file.sync_all().unwrap();
    assert!(table.status().contains("1 value changed"));
}

#[test]
fn a_refused_text_outlasts_a_crash_and_holds_up_the_unmount_until_it_is_mended() {
    let mut table = Table::of_sample("objects");
    let spoil =
        r#"awk -F, -v OFS=, 'NR == 3 { $4 = "many" } 1' "$OLD" > "$NEW"; cp "$NEW" features.csv"#;
    assert!(table.shell(spoil).fails().contains("Invalid argument"));
    table.crash();
    let cause = "features.csv was not saved: row 3, column FLOORS: \"many\" is not a number";
    assert!(table.status().contains(cause), "{}", table.status());
    assert!(
        slpkfs()
            .arg("unmount")
            .arg(table.mount.path())
            .fails()
            .contains(cause)
    );
    assert!(
        !table
            .shell("ls -A ../../../../SceneServer/layers/0")
            .succeeds()
            .contains("slpkfs")
    );

    // An editor that moves its backup back has mended nothing.
    table
        .shell("mv features.csv features.csv~; mv features.csv~ features.csv")
        .succeeds();
    let mend = r#"cmp features.refused.csv "$NEW"; sed -i s/many/77/ features.refused.csv; mv features.refused.csv features.csv"#;
    table.shell(mend).succeeds();
    assert!(table.text().contains(",77,") && !table.status().contains("not saved"));

    table.shell(spoil).fails();
    table.shell("rm features.refused.csv").succeeds();
    table.mount.unmount();
    let names = shell(r#"unzip -Z1 "$1""#).arg(&table.package).succeeds();
    assert!(
        !names.contains("slpkfs") && !names.contains("csv"),
        "{names}"
    );
    table.mount = Mount::new(&table.package, "ro");
    assert!(table.text().contains(",77,"));
}

#[test]
fn a_kill_at_any_moment_leaves_the_old_table_or_the_new() {
    let mut table = Table::of_sample("objects");
    let edit = r#"awk -F, -v OFS=, '{ $3 = NR == 1 ? "ENERGY" : NR } NR > 1 { $2 = "n" NR } 1' "$OLD" > "$NEW""#;
    table.shell(edit).succeeds();
    let (old, text) = (
        table.text(),
        fs::read(table.scratch.join("new.csv")).unwrap(),
    );
    let nodes = |table: &Table| {
        table
            .shell("cat features.csv ../nodes/*/attributes.csv")
            .succeeds()
    };
    let (before, start) = (nodes(&table), std::time::Instant::now());
    fs::write(table.path("features.csv"), &text).unwrap();
    let (time, after) = (start.elapsed().max(Duration::from_millis(5)), nodes(&table));
    assert!(after.contains("ENERGY") && after != before);
    let kills = std::env::var("SLPKFS_KILLS").map_or(12, |it| it.parse().unwrap());
    for kill in 0..kills {
        slpkfs().arg("discard").arg(table.mount.path()).succeeds();
        assert_eq!(table.text(), old);
        let (path, daemon) = (table.path("features.csv"), table.mount.daemon().unwrap());
        std::thread::scope(|scope| {
            scope.spawn(|| fs::write(path, &text));
            std::thread::sleep(time * 3 / 2 * kill / kills);
            kill_and_wait(daemon);
        });
        table.mount = Mount::new(&table.package, "");
        let found = nodes(&table);
        assert!(found == before || found == after, "{found}");
        assert_eq!(
            table.status().contains("field ENERGY added"),
            found == after
        );
    }
}
