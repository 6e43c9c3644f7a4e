//! Writes the commands, flags and mount options of the pages in `man/` from their definitions.
//!
//! The test fails when a page is out of date. This command rewrites the pages:
//!
//! ```sh
//! SLPKFS_WRITE_MANUAL=1 cargo test --lib manual
//! ```

use std::path::Path;

use clap::CommandFactory;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

use super::options::table::SECTIONS;
use super::{commands, helpers};

/// Describes a command and its arguments under a heading of its own.
fn command_section(prefix: &str, command: &clap::Command) -> String {
    let mut heading = format!("{prefix}{}", command.get_name());
    for names in command
        .get_positionals()
        .flat_map(|it| it.get_value_names())
    {
        heading += &format!(" {}", names.join(" "));
    }
    let command = command.clone().disable_help_flag(true);
    let page = Man::new(command.disable_version_flag(true));
    let mut roff = Vec::new();
    page.render_description_section(&mut roff).unwrap();
    page.render_options_section(&mut roff).unwrap();
    // `clap_mangen` starts each part with a heading and a definition of the apostrophe.
    let roff = String::from_utf8(roff).unwrap().replace(r"\*(Aq", r"\(aq");
    let is_kept = |line: &&str| !matches!(line.split(' ').next(), Some(".SH" | ".ie" | ".el" | ""));
    let lines: Vec<_> = roff.lines().filter(is_kept).collect();
    format!(".SS {heading}\n{}\n", lines.join("\n"))
}

fn mount_options() -> String {
    let mut roff = Roff::new();
    for (heading, options) in SECTIONS {
        roff.control("SS", [*heading]);
        for option in *options {
            roff.control("TP", []).text([bold(option.usage)]);
            roff.text([roman(option.help)]);
        }
    }
    roff.to_roff()
}

/// Compares or replaces what stands between the two comments that mark a part of a page.
fn update(page: &str, part: &str, roff: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("man").join(page);
    let text = std::fs::read_to_string(&path).unwrap();
    let start = format!(".\\\" Start of the {part}, which src/cli/manual.rs writes.\n");
    let end = format!(".\\\" End of the {part}.\n");
    let (before, rest) = text.split_once(&start).unwrap();
    let (_, after) = rest.split_once(&end).unwrap();
    // Text between backticks is set in bold.
    let pieces = roff.split('`').zip([r"\fR", r"\fB"].iter().cycle());
    let roff: String = pieces
        .flat_map(|(piece, font)| [*font, piece])
        .skip(1)
        .collect();
    let wanted = [before, &start, &roff, &end, after].concat();
    match std::env::var_os("SLPKFS_WRITE_MANUAL") {
        Some(_) => std::fs::write(path, wanted).unwrap(),
        None => assert!(
            text == wanted,
            "man/{page} is out of date; run `SLPKFS_WRITE_MANUAL=1 cargo test --lib manual`"
        ),
    }
}

#[test]
fn the_pages_are_up_to_date() {
    let slpkfs = commands::Command::command();
    let shown = slpkfs.get_subcommands().filter(|it| !it.is_hide_set());
    let commands: String = shown.map(|it| command_section("slpkfs ", it)).collect();
    update("slpkfs.1", "commands", &commands);
    let helpers = [helpers::Mount::command(), helpers::Unmount::command()];
    let flags = helpers.map(|it| command_section("", &it)).concat();
    update("mount.slpkfs.8", "flags", &flags);
    update("mount.slpkfs.8", "mount options", &mount_options());
}
