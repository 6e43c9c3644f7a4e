//! A damaged I3S layer. An input's first byte picks a sample, its second the work to do, and the
//! rest is entries that take the place of the sample's.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use super::{Target, package, table, texture, views};
use crate::demo::Sample::{self, *};
use crate::format::keys;
use crate::open::{self, Opened};
use crate::pack::{Existing, Replacement};
use crate::scene::i3s::LayerSet;

pub const LAYER: Target = Target {
    name: "layer",
    run,
    seeds,
};

/// Each is a command, or a part of the paths of the views to make.
const WORK: [&str; 8] = [
    "check",
    "pack",
    "save",
    "/summary",
    "/all/",
    "/nodes/0/",
    "/3dtiles/",
    "/export/",
];

/// Nothing is gzipped, and each JPEG is tiny.
static SAMPLES: LazyLock<[BTreeMap<String, Vec<u8>>; 8]> = LazyLock::new(|| {
    let entry = |(name, plain): (String, Vec<u8>)| match name.ends_with(".jpg") {
        true => (name, texture::small_image(image::ImageFormat::Jpeg)),
        false => (keys::strip_gz(&name).unwrap_or(&name).to_owned(), plain),
    };
    [
        Objects,
        UnpagedObjects,
        Mesh,
        Points,
        UnpagedPoints,
        Cloud,
        CloudBlocks,
        Building,
    ]
    .map(|sample: Sample| sample.entries().into_iter().map(entry).collect())
});

fn run(input: &[u8]) {
    let [sample, work, changes @ ..] = input else {
        return;
    };
    let sample = SAMPLES[usize::from(*sample) % SAMPLES.len()].iter();
    let mut entries = BTreeMap::from_iter(sample.map(|(name, plain)| (&name[..], &plain[..])));
    entries.extend(package::split(changes));
    let opened = package::open(package::write(entries));
    let Ok(Opened::I3s(set)) = opened.and_then(|it| open::from_package(it, "fuzz".into())) else {
        return;
    };
    match WORK[usize::from(*work) % WORK.len()] {
        "check" => views::check(Opened::I3s(set)),
        "pack" => pack_area(&set),
        "save" => save_table(&set),
        wanted => views::make(
            &*crate::views::of_layers(set, &Default::default()),
            "",
            wanted,
        ),
    }
}

/// Packs what lies south of the middle of the samples. The result is a package.
fn pack_area(set: &LayerSet) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("area.slpk");
    let file = Replacement::begin(&path, 0, Existing::Refuse).unwrap();
    let area = "-180,-90,180,54.25014".parse().unwrap();
    if let Ok(layer) = set.layers[0].open()
        && crate::export::package::write(layer, area, &file, &|_, _, _| {}).is_ok()
    {
        file.install().unwrap();
        views::check(open::source(path, &Default::default()).unwrap());
    }
}

/// Saves the table with one column renamed, which drops a field and adds one, and a value changed.
fn save_table(set: &LayerSet) {
    let source = &set.layers[0].source;
    if let Ok(shown) = table::shown(source) {
        let text = String::from_utf8_lossy(&shown).replacen(',', ",New", 1);
        table::save(source, text.replace("ouse,", "ut,").as_bytes());
    }
}

/// Each kind of work, with each entry of a sample that is not in a further node or sublayer.
fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for (choice, sample) in (0..).zip(&*SAMPLES) {
        for (name, plain) in sample {
            let is_first = |part: &str| {
                !part
                    .trim_start_matches("f_")
                    .starts_with(['1', '2', '3', '4', '5', '6', '7', '8', '9'])
            };
            if keys::split(name).0.split('/').all(is_first) && plain.len() < 96 << 10 {
                let entry = package::separated(name, plain);
                seeds.extend(
                    (0..WORK.len() as u8).map(|work| [&[choice, work], &entry[..]].concat()),
                );
            }
        }
    }
    seeds
}
