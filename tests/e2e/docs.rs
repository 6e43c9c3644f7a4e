//! The manual: its links lead somewhere, and its transcripts are what the commands print.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::*;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn pages() -> Vec<PathBuf> {
    let mut find = shell(r#"find "$1/README.md" "$1/docs" -name '*.md'"#);
    let found = find.arg(root()).succeeds();
    found.lines().map(PathBuf::from).collect()
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase();
    let kept = words.replace(|c: char| !c.is_alphanumeric() && !" -_".contains(c), "");
    kept.replace(' ', "-")
}

#[test]
fn every_link_leads_to_a_page_and_a_heading() {
    let mut links = 0;
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let targets = text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next());
        for target in targets.filter(|target| !target.starts_with("https://")) {
            let (file, wanted) = target.split_once('#').unwrap_or((target, ""));
            let path = match file {
                "" => page.clone(),
                _ => page.with_file_name(file),
            };
            assert!(path.exists(), "{}: {target}", page.display());
            if !wanted.is_empty() {
                let linked = fs::read_to_string(path).unwrap();
                let mut headings = linked.lines().filter(|line| line.starts_with('#'));
                assert!(
                    headings.any(|line| anchor(line) == wanted),
                    "{}: {target}",
                    page.display()
                );
            }
            links += 1;
        }
    }
    assert!(links > 50, "only {links} links were found");
}

#[test]
fn the_transcripts_are_what_the_commands_print() {
    let binaries = Path::new(env!("CARGO_BIN_EXE_slpkfs")).parent().unwrap();
    for page in [
        "README.md",
        "docs/guide/getting-started.md",
        "docs/guide/editing.md",
        "docs/guide/attributes.md",
        "docs/guide/large-packages.md",
        "docs/guide/troubleshooting.md",
    ] {
        let text = fs::read_to_string(root().join(page)).unwrap();
        let blocks = text.split("```console\n").skip(1);
        let lines = blocks.flat_map(|rest| rest.lines().take_while(|line| *line != "```"));
        let (commands, printed): (Vec<_>, Vec<_>) = lines.partition(|line| line.starts_with("$ "));
        assert!(!printed.is_empty(), "{page} has no transcript");
        let script = Vec::from_iter(commands.iter().map(|line| &line[2..])).join("\n");

        let scratch = Scratch::new();
        let folder = scratch.path().canonicalize().unwrap();
        let run = r#"trap 'fusermount3 -uqz mnt || true' EXIT; PATH=$1:$PATH bash -c "$2" 2>&1"#;
        let outcome = shell(run)
            .arg(binaries)
            .arg(script)
            .current_dir(&folder)
            .run();
        let seen = outcome.stdout.replace(folder.to_str().unwrap(), "/srv");
        assert_eq!(Vec::from_iter(seen.lines()), printed, "{page}");
    }
}

#[test]
fn the_manual_pages_render_without_warnings() {
    for (page, word) in [("slpkfs.1", "--foreground"), ("mount.slpkfs.8", "noviews")] {
        let outcome = shell(r#"LC_ALL=C MANWIDTH=80 man --warnings -l "$1""#)
            .arg(root().join("man").join(page))
            .run();
        assert_eq!(outcome.stderr, "", "{page}");
        assert!(outcome.stdout.contains(word), "{page} lacks {word}");
    }
}
