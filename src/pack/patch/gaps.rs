//! Lays out a package in which no data that stays may move. New entries go in the smallest gap that
//! holds them, or else at the end. What is left of a gap becomes padding or a filler.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use super::builder::{LayoutBuilder, NewEntry};
use super::layout::Layout;
use super::survey::{Fate, Slot, Survey};
use crate::format::zip::records::{LEAST_PADDING, MOST_PADDING};
use crate::pack::error::Result;

/// A filler is less than twice this long, so that it never needs Zip64 sizes.
const FILLER_BYTES: u64 = 1 << 30;

pub fn lay_out(survey: &Survey<'_>, target: &Path) -> Result<Arc<Layout>> {
    let mut layout = LayoutBuilder::new(survey, target);
    let mut entries = Vec::new();
    for slot in &survey.slots {
        entries.extend(layout.fetch(slot)?);
    }
    for name in survey.added() {
        entries.push(layout.fetch_edited(name)?);
    }
    let kept = || survey.slots.iter().filter(|slot| slot.keeps_data());
    // The gap before an entry includes the padding and the extra fields of its header.
    let gap_before = |slot: &Slot, offset: u64| {
        (slot.data_start).saturating_sub(offset + survey.header(slot).length())
    };

    let smallest = entries.iter().map(NewEntry::length).min();
    let (mut gaps, mut offset) = (BTreeSet::new(), 0);
    for slot in kept() {
        let gap = gap_before(slot, offset);
        if slot.fate != Fate::StaysUnread && smallest.is_some_and(|it| it <= gap) {
            gaps.insert((gap, slot.data_start));
        }
        offset = slot.end();
    }
    let (mut placed, at_end) = place(entries, gaps);

    for slot in kept() {
        let before = placed.remove(&slot.data_start).unwrap_or_default();
        if before.is_empty() && slot.fate != Fate::NewHeader {
            layout.keep(slot);
            continue;
        }
        before.into_iter().for_each(|entry| layout.add(entry));
        let mut gap = gap_before(slot, layout.offset);
        while gap > MOST_PADDING {
            let length = if gap < 2 * FILLER_BYTES {
                gap
            } else {
                FILLER_BYTES
            };
            layout.add_filler(length)?;
            gap -= length;
        }
        layout.keep_data(slot, gap);
    }
    at_end.into_iter().for_each(|entry| layout.add(entry));
    layout.finish()
}

type Placed<'a> = BTreeMap<u64, Vec<NewEntry<'a>>>;

/// Each gap is a size and a key. Returns the entries of each gap by its key, and those that fit none.
fn place(
    mut entries: Vec<NewEntry<'_>>,
    mut gaps: BTreeSet<(u64, u64)>,
) -> (Placed<'_>, Vec<NewEntry<'_>>) {
    let (mut placed, mut at_end) = (Placed::new(), Vec::new());
    entries.sort_by_key(|entry| Reverse(entry.length()));
    for entry in entries {
        let length = entry.length();
        let exact = gaps.range((length, 0)..(length + 1, 0));
        let larger = gaps.range((length + LEAST_PADDING, 0)..);
        let Some(&(size, key)) = exact.chain(larger).next() else {
            at_end.push(entry);
            continue;
        };
        gaps.remove(&(size, key));
        gaps.insert((size - length, key));
        placed.entry(key).or_default().push(entry);
    }
    (placed, at_end)
}
