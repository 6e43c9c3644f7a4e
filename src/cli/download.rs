//! The step of `slpkfs pack` that fetches a scene service.

use std::fmt::Display;

use super::failure::{Failure, Outcome};
use super::progress;
use crate::remote::{Download, Inventory};
use crate::source::Source;

/// This many warnings are shown one by one, and the rest are counted.
const SHOWN_WARNINGS: usize = 20;

/// Fetches the layer, and has `write` make the package unless a request failed.
pub fn run(download: &Download, write: impl FnOnce(&dyn Source) -> Outcome) -> Outcome {
    let bar = progress::count_bar("Downloading", 0);
    let inventory = download.fetch(&|stage, done, total| {
        if done == 0 {
            bar.reset();
            bar.set_message(format!("Downloading {stage}"));
            bar.set_length(total);
        }
        bar.set_position(done);
    });
    drop(bar);
    let store = download.store.display();
    let inventory = inventory?;
    warn_of_dangling_links(&inventory);
    if !inventory.failures.is_empty() {
        let gave_up = if inventory.abandoned {
            ", and it gave up before trying the rest"
        } else {
            ""
        };
        return Err(Failure::new(format_args!(
            "no package was written, as these could not be fetched{gave_up}:{}\n\
             Run the same command to go on from what {store} holds",
            lines(&inventory.failures)
        )));
    }
    write(download.source())?;
    if !inventory.holes.is_empty() {
        return Err(Failure::new(format_args!(
            "the package is incomplete, as the server does not have these:{}\n\
             Run the same command with --force to ask for them again, or delete {store}",
            lines(&inventory.holes)
        )));
    }
    download.remove_store();
    Ok(())
}

fn warn_of_dangling_links(inventory: &Inventory) {
    let (shown, rest) = (inventory.dangling).split_at(inventory.dangling.len().min(SHOWN_WARNINGS));
    for key in shown {
        log::warn!("{key}: a document links to it, and the server does not have it");
    }
    if !rest.is_empty() {
        log::warn!("{} more links lead nowhere", rest.len());
    }
}

fn lines(items: &[impl Display]) -> String {
    items.iter().map(|item| format!("\n  {item}")).collect()
}
