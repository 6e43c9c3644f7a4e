//! Joins libFuzzer to the target that `$SLPKFS_FUZZ_TARGET` names. The targets are in `src/fuzz/`,
//! to reach the crate's private parsers.
#![no_main]

use std::sync::LazyLock;

use slpkfs::fuzz::Target;

static TARGET: LazyLock<Target> = LazyLock::new(Target::prepare);

libfuzzer_sys::fuzz_target!(
    init: {
        LazyLock::force(&TARGET);
        // libFuzzer aborts at any panic, but slpkfs turns those of this transcoder into errors.
        let abort = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !panic.location().is_some_and(|at| at.file().contains("/basisu-")) {
                abort(panic);
            }
        }));
    },
    |input: &[u8]| (TARGET.run)(input)
);
