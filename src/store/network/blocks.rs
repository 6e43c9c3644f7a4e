//! A remote object as a [`Blob`]. It is read in cached blocks, and one request fetches a run of them.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::disk_cache::DiskKey;
use super::object::Object;
use crate::store::cache::{self, Weighted};
use crate::store::{Blob, Bytes, Error, Result};

/// A request for less would take about as long, and most entries lie in one or two blocks together
/// with their headers. The format of the disk cache depends on this size.
const BLOCK_BYTES: u64 = 64 << 10;
/// One request fetches at most this many blocks.
const RUN_BLOCKS: u64 = 128;
/// Read-ahead follows up to this many sequential readers.
const SEQUENTIAL_READERS: usize = 16;

/// The bytes of a package on a server.
pub struct Blocks {
    pub object: Object,
    has_changed: Arc<AtomicBool>,
    disk_key: DiskKey,
    memory_key: cache::Key,
    runs: Mutex<Runs>,
}

#[derive(Default)]
struct Runs {
    under_way: Vec<Arc<Run>>,
    /// A run that starts where one of these ended reads ahead.
    latest: VecDeque<Range<u64>>,
}

/// One request for neighbouring blocks. Every reader of one of those blocks waits for it.
struct Run {
    numbers: Range<u64>,
    fetched: OnceLock<Result<Vec<Bytes>>>,
}

#[derive(Clone)]
struct Block(Bytes);

/// Blocks all have one size, so they fragment the heap less than other buffers do.
impl Weighted for Block {
    fn weight(&self) -> u64 {
        2 * BLOCK_BYTES
    }
}

impl Blocks {
    pub fn new(object: Object) -> Self {
        Self {
            disk_key: object.key(),
            object,
            has_changed: Arc::default(),
            memory_key: cache::Key::unique(),
            runs: Mutex::default(),
        }
    }

    /// Has `flag` set when a read finds that the object was replaced or removed.
    pub fn reporting_changes(self, flag: Arc<AtomicBool>) -> Self {
        Self {
            has_changed: flag,
            ..self
        }
    }

    /// Returns at least the block `first`. If that must be fetched, the same request fetches the
    /// blocks up to `needed_end` or beyond, and they are returned too.
    fn blocks(&self, first: u64, needed_end: u64) -> Result<Vec<Bytes>> {
        if let Some(block) = self.cached(first) {
            return Ok(vec![block]);
        }
        let end = self.run_end(first, needed_end);
        let end = (first + 1..end)
            .find(|at| self.cached(*at).is_some())
            .unwrap_or(end);
        let mut runs = self.runs.lock();
        // Another thread's run may have ended since the first look.
        if let Some(Block(block)) = cache::get(self.memory_key.part(first)) {
            return Ok(vec![block]);
        }
        let run = runs.join_or_start(first..end);
        drop(runs);
        let fetched = run.fetched.get_or_init(|| {
            let fetched = self.fetch(&run.numbers);
            (self.runs.lock().under_way).retain(|other| !Arc::ptr_eq(other, &run));
            fetched
        });
        let blocks = fetched.as_ref().map_err(Error::clone)?;
        Ok(blocks[(first - run.numbers.start) as usize..].to_vec())
    }

    /// Each run of a sequential reader is twice as long as its last.
    fn run_end(&self, first: u64, needed_end: u64) -> u64 {
        let runs = self.runs.lock();
        let before = runs.latest.iter().find(|run| run.end == first);
        let ahead = before.map_or(0, |run| 2 * (run.end - run.start));
        let last_end = self.size().div_ceil(BLOCK_BYTES).min(first + RUN_BLOCKS);
        needed_end.max(first + ahead).min(last_end)
    }

    fn fetch(&self, numbers: &Range<u64>) -> Result<Vec<Bytes>> {
        let end = numbers.end.saturating_mul(BLOCK_BYTES).min(self.size());
        let bytes = self.object.fetch(numbers.start * BLOCK_BYTES..end);
        let bytes = bytes.inspect_err(|error| {
            let cause = error.detail().map(|it| it.cause.to_string());
            if matches!(cause.as_deref(), Some(super::CHANGED | super::GONE)) {
                self.has_changed.store(true, Ordering::Relaxed);
            }
        })?;
        let keep = |(number, piece): (u64, &[u8])| {
            let block: Bytes = Arc::new(piece.to_vec());
            cache::insert(self.memory_key.part(number), Block(block.clone()));
            (self.object.server).cache_put(&self.key_of(number), block.clone(), &());
            block
        };
        let pieces = bytes.chunks(BLOCK_BYTES as usize);
        Ok(numbers.clone().zip(pieces).map(keep).collect())
    }

    fn cached(&self, number: u64) -> Option<Bytes> {
        let held = cache::get(self.memory_key.part(number));
        held.map(|Block(bytes)| bytes).or_else(|| {
            let (block, ()) = self.object.server.cache_get(&self.key_of(number))?;
            cache::insert(self.memory_key.part(number), Block(block.clone()));
            Some(block)
        })
    }

    fn key_of(&self, number: u64) -> DiskKey {
        self.disk_key.child(number.to_string())
    }
}

impl Runs {
    /// Returns the run that is fetching the first of these blocks. A new run stops short of others.
    fn join_or_start(&mut self, Range { start, end }: Range<u64>) -> Arc<Run> {
        if let Some(run) = (self.under_way.iter()).find(|run| run.numbers.contains(&start)) {
            return run.clone();
        }
        let starts = self.under_way.iter().map(|run| run.numbers.start);
        let numbers = start..starts.filter(|other| *other > start).fold(end, u64::min);
        self.latest.retain(|run| run.end != start);
        self.latest.truncate(SEQUENTIAL_READERS - 1);
        self.latest.push_front(numbers.clone());
        let fetched = OnceLock::new();
        (self.under_way.push_mut(Arc::new(Run { numbers, fetched }))).clone()
    }
}

impl Blob for Blocks {
    fn size(&self) -> u64 {
        self.object.size()
    }

    fn read_exact_at(&self, mut offset: u64, mut buffer: &mut [u8]) -> Result<()> {
        let end = offset.checked_add(buffer.len() as u64);
        let end = end.filter(|end| *end <= self.size()).ok_or_else(|| {
            Error::damaged(self.object.server.address.label(), "a read past its end")
        })?;
        while offset < end {
            let (first, needed_end) = (offset / BLOCK_BYTES, end.div_ceil(BLOCK_BYTES));
            for (_, block) in (first..needed_end).zip(self.blocks(first, needed_end)?) {
                let within = offset % BLOCK_BYTES;
                let count = (BLOCK_BYTES - within).min(end - offset);
                let (filled, rest) = buffer.split_at_mut(count as usize);
                block.read_exact_at(within, filled)?;
                (offset, buffer) = (offset + count, rest);
            }
        }
        Ok(())
    }
}
