//! Joins libFuzzer to the targets, which are in `src/fuzz/` to reach the crate's private parsers.

/// Makes a binary run the target that it is named after.
#[macro_export]
macro_rules! target {
    () => {
        static TARGET: std::sync::LazyLock<slpkfs::fuzz::Target> =
            std::sync::LazyLock::new(|| slpkfs::fuzz::Target::prepare(env!("CARGO_BIN_NAME")));

        libfuzzer_sys::fuzz_target!(
            init: { std::sync::LazyLock::force(&TARGET); },
            |input: &[u8]| (TARGET.run)(input)
        );
    };
}
