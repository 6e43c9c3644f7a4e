//! Progress bars on standard error, shown only on a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Makes a bar that counts up to `total`.
pub fn count_bar(label: &str, total: u64) -> ProgressBar {
    bar(
        label,
        total,
        "{msg} [{wide_bar}] {human_pos}/{human_len}, {eta} left",
    )
}

/// Makes a callback that takes the name of a stage, the steps that are done, and their total.
pub fn stage_reporter() -> impl Fn(&'static str, u64, u64) + Sync {
    let bar = count_bar("", 0);
    move |stage, done, total| {
        if done == 0 || bar.message() != stage {
            bar.reset();
            bar.set_message(stage);
        }
        bar.set_length(total.max(done));
        bar.set_position(done);
    }
}

/// Makes a callback that takes the bytes written and their total. Its first call shows the bar.
pub fn bytes_reporter(label: &'static str) -> impl Fn(u64, u64) + Sync {
    let shown = std::sync::OnceLock::new();
    move |done, total| {
        let bar = shown.get_or_init(|| {
            bar(
                label,
                total,
                "{msg} [{wide_bar}] {bytes}/{total_bytes}, {eta} left",
            )
        });
        bar.set_length(total);
        bar.set_position(done);
    }
}

fn bar(label: &str, total: u64, template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(total)
        .with_style(style.progress_chars("=> "))
        .with_message(label.to_owned())
        .with_finish(ProgressFinish::AndClear)
}
