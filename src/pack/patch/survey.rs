//! Finds where a package's entries lie, and what must become of each, with few reads beyond those
//! of its directory.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::format::keys;
use crate::format::zip::records::{self, Header, LEAST_PADDING};
use crate::format::zip::{Method, filler, hash_index, local};
use crate::source::package::Package;
use crate::source::{Bytes, Result, Source};

/// A writer gives every header the same extra fields, and they are no longer than this.
const USUAL_EXTRA_BYTES: u64 = 64;
/// Entries that lie together are copied if they are smaller than this, and so need no padding.
pub const LEAST_SHARED_BYTES: u64 = 128 << 10;

/// The edits to a package.
pub struct Edits<'a> {
    /// Each edited name, and whether it has content afterwards.
    pub names: BTreeMap<&'a str, bool>,
    /// Returns the bytes to store under a name.
    pub content: &'a (dyn Fn(&str) -> Result<Bytes> + Sync),
}

/// What becomes of an entry of the old package.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    /// It stays. Its header was not read, so `data_start` is only likely to be right.
    StaysUnread,
    /// It stays, and its header is right and follows the entry before it.
    Stays,
    /// Its data stays, behind a new header.
    NewHeader,
    /// It is not edited, but cannot stay as it is stored.
    Moved,
    Replaced,
    Removed,
}

/// An entry of the old package.
pub struct Slot {
    /// Its place among the files of the directory.
    number: u32,
    pub header_offset: u64,
    pub data_start: u64,
    pub size: u64,
    crc: u32,
    flags: u16,
    pub fate: Fate,
}

impl Slot {
    pub fn end(&self) -> u64 {
        self.data_start + self.size
    }

    pub fn keeps_data(&self) -> bool {
        matches!(self.fate, Fate::StaysUnread | Fate::Stays | Fate::NewHeader)
    }
}

/// The entries of a package in the order of the file, with edits to them.
pub struct Survey<'a> {
    pub(super) package: &'a Package,
    pub(super) edits: &'a Edits<'a>,
    pub(super) slots: Vec<Slot>,
    /// The data of the fillers, in order. It is known to be zeros.
    pub(super) zeros: Vec<Range<u64>>,
    /// No entry that is shown as a file lies past this offset.
    pub(super) entries_end: u64,
    /// The names of the files one after another, and where each starts and the last one ends.
    names: (String, Vec<usize>),
    digests: Vec<[u64; 2]>,
}

impl<'a> Survey<'a> {
    pub fn new(package: &'a Package, edits: &'a Edits<'a>) -> Result<Self> {
        // The scan leaves a core idle, on which the names are hashed for the new index.
        let mut digests = Vec::with_capacity(package.entry_count() as usize);
        let survey = std::thread::scope(|scope| {
            scope.spawn(|| {
                package.walk(&mut |name, _| {
                    digests.push(hash_index::Record::new(name.as_bytes(), 0).digest);
                    Ok(())
                })
            });
            Self::scan(package, edits)
        })?;
        Ok(Self { digests, ..survey })
    }

    fn scan(package: &'a Package, edits: &'a Edits<'a>) -> Result<Self> {
        let mut survey = Self {
            package,
            edits,
            slots: Vec::with_capacity(package.entry_count() as usize),
            zeros: Vec::new(),
            entries_end: package.directory_offset(),
            names: (String::new(), vec![0]),
            digests: Vec::new(),
        };
        let (mut fillers, mut index_offset) = (Vec::new(), 0);
        package.scan_entries(|name, record| {
            let is_plain = record.method == Method::STORE && record.size == record.packed_size;
            let Some((name, is_sound)) = name else {
                let is_filler = str::from_utf8(record.name).is_ok_and(filler::is_name);
                if is_filler && is_plain && record.crc == filler::crc(record.size) {
                    fillers.push((record.header_offset, record.size));
                }
                if record.name == keys::HASH_INDEX.as_bytes() {
                    index_offset = record.header_offset;
                }
                return;
            };
            let needed_flags = records::flags_for(name);
            let is_regular = record.name == name.as_bytes()
                && !record.has_descriptor
                && record.flags & needed_flags == needed_flags;
            let (names, starts) = &mut survey.names;
            names.push_str(name);
            starts.push(names.len());
            survey.slots.push(Slot {
                number: survey.slots.len() as u32,
                header_offset: record.header_offset,
                data_start: 0,
                size: record.size,
                crc: record.crc,
                flags: if is_regular {
                    record.flags
                } else {
                    needed_flags
                },
                fate: match edits.names.get(name) {
                    Some(true) => Fate::Replaced,
                    Some(false) => Fate::Removed,
                    None if !is_sound || !is_plain => Fate::Moved,
                    None if is_regular => Fate::Stays,
                    None => Fate::NewHeader,
                },
            });
        })?;
        if !survey.slots.is_sorted_by_key(|slot| slot.header_offset) {
            survey.slots.sort_by_key(|slot| slot.header_offset);
        }
        if (survey.slots.last()).is_some_and(|last| last.header_offset < index_offset) {
            survey.entries_end = survey.entries_end.min(index_offset);
        }
        fillers.sort_unstable();
        for (offset, size) in fillers {
            if let Some((start, _)) = survey.read_header(offset)? {
                survey.zeros.push(start..start.saturating_add(size));
            }
        }
        survey.find_data().map(|()| survey)
    }

    /// Sets where the data of each entry starts, and settles its fate. The directory does not say
    /// how long a header is, so one is read unless it looks just like the last that was.
    fn find_data(&mut self) -> Result<()> {
        let (mut kept_end, mut usual_extra) = (0, None);
        for position in 0..self.slots.len() {
            let slot = &self.slots[position];
            if !slot.keeps_data() {
                continue;
            }
            let header = self.header(slot);
            let next = self.slots.get(position + 1).map(|it| it.header_offset);
            let limit = next.unwrap_or(u64::MAX).min(self.entries_end);
            let least_end = slot.header_offset + header.length() + slot.size;
            let extra = limit.checked_sub(least_end);
            let follows = slot.fate == Fate::Stays && slot.header_offset == kept_end;
            let (fate, data_start) = if follows && extra.is_some() && extra == usual_extra {
                (Fate::StaysUnread, limit - slot.size)
            } else {
                usual_extra = None;
                match self.read_header(slot.header_offset)? {
                    Some((start, _)) if start + slot.size > limit => (Fate::Moved, 0),
                    Some((start, found)) if follows && header.agrees_with(&found) => {
                        let is_usual = |it: &u64| *it <= USUAL_EXTRA_BYTES;
                        usual_extra = extra
                            .filter(is_usual)
                            .filter(|_| start + slot.size == limit);
                        (Fate::Stays, start)
                    }
                    Some((start, _)) => match start.checked_sub(kept_end + header.length()) {
                        Some(0 | LEAST_PADDING..) => (Fate::NewHeader, start),
                        _ => (Fate::Moved, 0),
                    },
                    None => (Fate::Moved, 0),
                }
            };
            let slot = &mut self.slots[position];
            (slot.fate, slot.data_start) = (fate, data_start);
            if slot.keeps_data() {
                kept_end = slot.end();
            }
        }
        Ok(())
    }

    /// Returns where the data behind a local header starts, and the header's fixed part.
    fn read_header(&self, offset: u64) -> Result<Option<(u64, [u8; local::FIXED_BYTES])>> {
        let (bytes, mut fixed) = (self.package.bytes(), [0; local::FIXED_BYTES]);
        if offset.saturating_add(fixed.len() as u64) <= bytes.size() {
            bytes.read_exact_at(offset, &mut fixed)?;
        }
        let length = local::header_length(&fixed).ok();
        Ok(length.map(|length| (offset + length as u64, fixed)))
    }

    pub(super) fn header(&self, slot: &Slot) -> Header<'_> {
        let ((names, starts), number) = (&self.names, slot.number as usize);
        Header {
            name: &names[starts[number]..starts[number + 1]],
            crc: slot.crc,
            size: slot.size,
            flags: slot.flags,
        }
    }

    /// Returns what the hash index holds for the entry's name.
    pub(super) fn digest(&self, slot: &Slot) -> [u64; 2] {
        self.digests[slot.number as usize]
    }

    /// Lists the names that the edits add to the package.
    pub(super) fn added(&self) -> impl Iterator<Item = &'a str> {
        let mut names = self.edits.names.clone();
        for slot in self.slots.iter().filter(|it| it.fate == Fate::Replaced) {
            names.remove(self.header(slot).name);
        }
        (names.into_iter()).filter_map(|(name, has_content)| has_content.then_some(name))
    }

    /// Returns the size of the entries that must be written anew though they are not edited.
    pub(super) fn moved_bytes(&self) -> u64 {
        let moved = self.slots.iter().filter(|slot| slot.fate == Fate::Moved);
        moved.fold(0, |total, slot| total.saturating_add(slot.size))
    }

    /// Returns whether sharing blocks would save most of the work of a copy, and keep little
    /// padding. A copy drops all padding, so this rule bounds the growth of a package.
    pub fn is_worth_sharing(&self) -> bool {
        let (mut kept, mut waste) = (0, self.moved_bytes());
        for slot in self.slots.iter().filter(|slot| slot.keeps_data()) {
            kept += slot.end() - slot.header_offset;
            waste = waste.saturating_add(match slot.fate {
                // Each such entry costs its own calls, and perhaps a block.
                Fate::NewHeader => 4096,
                _ => (slot.data_start - slot.header_offset)
                    .saturating_sub(self.header(slot).length()),
            });
        }
        kept >= LEAST_SHARED_BYTES && waste <= kept / 16
    }
}
