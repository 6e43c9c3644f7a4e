//! The fuzz targets. Each feeds bytes to a parser and asserts what must hold of the outcome.
//!
//! `fuzz/run` drives them with libFuzzer. The ordinary tests run each on some of its seeds, on
//! seeded mutations of those, and on every input in `fuzz/regressions/<name>/`.

mod buffers;
mod containers;
mod crs;
mod layer;
mod package;
mod reply;
mod s3m;
mod settings;
mod stored;
mod table;
mod text;
mod texture;
mod views;

pub struct Target {
    pub name: &'static str,
    pub run: fn(&[u8]),
    /// Valid inputs, made from the project's own samples.
    seeds: fn() -> Vec<Vec<u8>>,
}

pub const TARGETS: [Target; 12] = [
    containers::ZIP,
    text::TEXT,
    buffers::ATTRIBUTES,
    buffers::GEOMETRY,
    texture::TEXTURE,
    crs::CRS,
    layer::LAYER,
    s3m::S3M,
    table::TABLE,
    reply::REPLY,
    stored::STORED,
    settings::SETTINGS,
];

#[cfg(fuzzing)]
impl Target {
    /// The target that `$SLPKFS_FUZZ_TARGET` names, with its seeds written to `$SLPKFS_FUZZ_CORPUS`
    /// if that is set. With no name, this lists the targets and exits.
    pub fn prepare() -> Self {
        let Ok(name) = std::env::var("SLPKFS_FUZZ_TARGET") else {
            TARGETS.iter().for_each(|it| println!("{}", it.name));
            std::process::exit(0);
        };
        let target = TARGETS.into_iter().find(|target| target.name == name);
        let target = target.expect("a target has this name");
        if let Some(corpus) = std::env::var_os("SLPKFS_FUZZ_CORPUS") {
            for (number, seed) in (target.seeds)().into_iter().enumerate() {
                let path = std::path::Path::new(&corpus).join(format!("seed-{number}"));
                std::fs::write(path, seed).expect("the corpus can be written");
            }
        }
        target
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::Index;
    use proptest::test_runner::TestRunner;

    use super::*;

    #[test]
    fn inputs_that_once_failed_pass() {
        let kept = Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/regressions");
        for folder in fs::read_dir(kept).unwrap().map(Result::unwrap) {
            let target = TARGETS
                .iter()
                .find(|target| folder.file_name() == target.name);
            let target = target.expect("each folder is named after a target");
            for file in fs::read_dir(folder.path()).unwrap().map(Result::unwrap) {
                println!("{}", file.path().display());
                (target.run)(&fs::read(file.path()).unwrap());
            }
        }
    }

    #[test]
    fn seeds_and_their_mutations_pass() {
        for target in TARGETS {
            let seeds = (target.seeds)();
            let some = seeds.iter().step_by(seeds.len().div_ceil(24));
            some.for_each(|seed| (target.run)(seed));
            let mutations = (any::<Index>(), vec(any::<(Index, u8)>(), 1..4));
            let outcome =
                TestRunner::new(crate::testing::seeded(24)).run(&mutations, |(seed, changes)| {
                    let mut input = seed.get(&seeds).clone();
                    for (at, byte) in changes {
                        *at.get_mut(&mut input) = byte;
                    }
                    (target.run)(&input);
                    Ok(())
                });
            outcome.expect(target.name);
        }
    }
}
