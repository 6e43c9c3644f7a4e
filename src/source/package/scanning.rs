//! One pass over the zip directory on two threads: one reads the records, and one places their names.

use std::io::{self, Read};
use std::ops::ControlFlow;
use std::sync::mpsc;

use super::builder::{self, Builder, Wrapper};
use super::index::{Index, Location};
use crate::format::zip::directory::{Directory, Fault, ReaderAt};
use crate::format::zip::names::{CodePage, CodePageEvidence};
use crate::source::{Bytes, Error, Result};
use crate::{format, limits};

const BATCH_BYTES: usize = 64 << 10;

/// A package's bytes, in the form that the reader of its directory takes.
pub struct BlobReader(pub Bytes);

impl ReaderAt for BlobReader {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.0.reader_from(offset).read(buffer)
    }
}

pub fn directory_error(label: &str, fault: Fault) -> Error {
    match fault {
        Fault::Io(cause) => Error::io(label, cause),
        damage => Error::damaged(label, damage),
    }
}

/// Names, one after another.
#[derive(Default)]
struct Batch {
    text: String,
    ends: Vec<usize>,
}

impl Batch {
    fn names(&self) -> impl Iterator<Item = &str> {
        let spans = [&0].into_iter().chain(&self.ends).zip(&self.ends);
        spans.map(|(&start, &end)| &self.text[start..end])
    }
}

/// Builds the index, and returns with it the code page that the names appear to be in.
pub fn scan(
    directory: &Directory<BlobReader>,
    label: &str,
    code_page: CodePage,
    wrapper: Option<Wrapper>,
) -> Result<(Index, CodePage)> {
    const SHORTEST_RECORD: u64 = 46;
    let refuse = |cause: format::Error| Error::damaged(label, cause);
    if directory.claimed_entries() > limits::ENTRIES {
        return Err(refuse(builder::too_many_entries()));
    }
    let extent = directory.extent();
    let room = extent.end.saturating_sub(extent.start) / SHORTEST_RECORD;
    let expected = directory.claimed_entries().min(room).min(1 << 22) as usize;
    let mut builder = Builder::new(expected, wrapper);
    let (mut locations, mut evidence) = (Vec::with_capacity(expected), CodePageEvidence::default());

    std::thread::scope(|scope| {
        let ((full, to_place), builder) = (mpsc::sync_channel::<Batch>(16), &mut builder);
        let placing = scope.spawn(move || {
            let place = |batch: Batch| batch.names().try_for_each(|name| builder.add(name));
            to_place.iter().try_for_each(place)
        });
        let mut batch = Batch::default();
        let scanned = directory.scan(|record| {
            if record.name.len() > limits::NAME_BYTES {
                let cause = format!("is longer than the limit of {} bytes", limits::NAME_BYTES);
                return ControlFlow::Break(Err(builder::past_limit(record.name, cause)));
            }
            match (record.unicode_name, str::from_utf8(record.name)) {
                (Some(name), _) | (None, Ok(name)) => batch.text.push_str(name),
                (None, Err(_)) => {
                    evidence.add(record.name);
                    batch.text.push_str(&code_page.decode(record.name));
                }
            }
            batch.ends.push(batch.text.len());
            locations.push(Location::of(&record));
            let is_full = batch.text.len() + batch.ends.len() >= BATCH_BYTES;
            match is_full && full.send(std::mem::take(&mut batch)).is_err() {
                // The other thread has refused a name.
                true => ControlFlow::Break(Ok(())),
                false => ControlFlow::Continue(()),
            }
        });
        let _ = full.send(batch);
        drop(full);
        let placed = placing.join().expect("placing does not panic");
        placed.map_err(refuse)?;
        let stopped = scanned.map_err(|fault| directory_error(label, fault))?;
        stopped.unwrap_or(Ok(())).map_err(refuse)
    })?;
    Ok((builder.finish(locations, extent.start), evidence.verdict()))
}
