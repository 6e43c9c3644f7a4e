//! A whole I3S layer, through `check` and every view. An input is entries between separators,
//! each with its name on its first line, so that no checksum stands in a mutation's way.

use std::sync::Arc;

use indicatif::ProgressBar;

use super::{Target, package};
use crate::demo::Sample;
use crate::format::keys;
use crate::open::Opened;
use crate::scene::i3s::LayerSet;
use crate::views::{self, Folder, Item, Output};

pub const LAYER: Target = Target {
    name: "layer",
    run,
    seeds,
};

const SEPARATOR: &[u8] = b"\n==> ";

fn run(input: &[u8]) {
    let mut bounds = Vec::from_iter(memchr::memmem::find_iter(input, SEPARATOR));
    bounds.push(input.len());
    let entries = bounds.windows(2).filter_map(|bounds| {
        let entry = &input[bounds[0] + SEPARATOR.len()..bounds[1]];
        let end = memchr::memchr(b'\n', entry).filter(|end| *end < 200)?;
        Some((str::from_utf8(&entry[..end]).ok()?, &entry[end + 1..]))
    });
    let package = package::open(package::write(entries));
    if let Some(package) = package.ok().filter(|package| package.marker().is_some()) {
        let scene = LayerSet::of_layer("fuzz".into(), Arc::new(package)).unwrap();
        check(scene.clone());
        make_views(&*views::of_layers(scene, &Default::default()));
    }
}

/// Nothing from the source can steer the terminal that shows the report.
pub fn check(scene: LayerSet) {
    crate::check::check_opened(Opened::I3s(scene), &ProgressBar::hidden(), &mut |report| {
        assert!(
            !report
                .to_string()
                .contains(|c: char| c.is_control() && c != '\n')
        );
    });
}

/// Each view is an error, or is what its name says.
fn make_views(folder: &dyn Folder) {
    for path in folder.list().into_iter().flatten().map(|child| child.name) {
        let (item, mut out) = (folder.lookup(&path), Output::new(&path));
        if let Ok(Item::Folder(inner)) = &item {
            make_views(&**inner);
        } else if let Ok(Item::View(recipe)) = item
            && (recipe.make)(&mut out).is_ok()
        {
            let made = out.finish().unwrap().to_vec(&path, u64::MAX).unwrap();
            match path.rsplit('.').next() {
                Some("json" | "geojson") => {
                    serde_json::from_slice::<serde::de::IgnoredAny>(&made).expect(&path);
                }
                Some("csv") => assert!(
                    csv::Reader::from_reader(&made[..])
                        .records()
                        .all(|row| row.is_ok()),
                    "{path}"
                ),
                Some("glb") => assert_eq!(made[8..12], (made.len() as u32).to_le_bytes(), "{path}"),
                _ => {}
            }
        }
    }
}

/// The samples less their large entries, which the other targets have.
fn seeds() -> Vec<Vec<u8>> {
    use Sample::*;
    let seed = |sample: Sample| {
        let mut input = Vec::new();
        for (name, plain) in sample.entries() {
            let folder = name
                .strip_prefix("nodes/")
                .and_then(|rest| rest.split('/').next());
            if folder.is_none_or(|folder| ["root", "0"].contains(&folder)) && plain.len() < 64 << 10
            {
                let name = keys::strip_gz(&name).unwrap_or(&name);
                input.extend([SEPARATOR, name.as_bytes(), b"\n", &plain].concat());
            }
        }
        input
    };
    [
        Objects,
        UnpagedObjects,
        Points,
        UnpagedPoints,
        Cloud,
        CloudBlocks,
    ]
    .map(seed)
    .into()
}
