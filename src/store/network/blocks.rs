//! A remote object as a [`Blob`]: cached blocks, with neighbours fetched in one request.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;

use super::disk_cache::Key;
use super::object::Object;
use crate::store::cache::{self, Weighted};
use crate::store::single_flight::{Claim, Flights, Lead};
use crate::store::{Blob, Bytes, Error, Result};

/// A request for less would take about as long, and most entries lie in one or two blocks together
/// with their headers. The cache's format depends on it.
const BLOCK_BYTES: u64 = 64 << 10;
/// The most blocks in one request.
const RUN_BLOCKS: u64 = 128;
/// Readers in sequence that are told apart.
const STREAMS: usize = 16;

pub struct Blocks {
    object: Object,
    key: Key,
    in_memory: cache::Key,
    flights: Flights<u64, Bytes>,
    /// The latest runs. One that starts where another ended reads ahead.
    runs: Mutex<VecDeque<Range<u64>>>,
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
            key: object.key(),
            object,
            in_memory: cache::Key::unique(),
            flights: Flights::new(),
            runs: Mutex::default(),
        }
    }

    /// Some blocks from `first` on: at least one, and up to `end` or beyond if they are fetched.
    fn blocks(&self, first: u64, end: u64) -> Result<Vec<Bytes>> {
        let lead = match self.flights.claim(first) {
            Claim::Follow(follow) => return Ok(vec![follow.wait()?]),
            Claim::Lead(lead) => lead,
        };
        if let Some(block) = self.cached(first) {
            lead.finish(Ok(block.clone()));
            return Ok(vec![block]);
        }
        let mut leads = vec![lead];
        for number in first + 1..self.reach(first, end) {
            match (self.cached(number), self.flights.claim(number)) {
                (None, Claim::Lead(lead)) => leads.push(lead),
                (Some(block), Claim::Lead(lead)) => {
                    lead.finish(Ok(block));
                    break;
                }
                (_, Claim::Follow(_)) => break,
            }
        }
        self.fetch(first, leads)
    }

    /// Where a run from `first` should end. Each run in sequence is twice as long as the last.
    fn reach(&self, first: u64, needed_end: u64) -> u64 {
        let runs = self.runs.lock();
        let before = runs.iter().find(|run| run.end == first);
        let ahead = before.map_or(0, |run| 2 * (run.end - run.start));
        let last_end = self.size().div_ceil(BLOCK_BYTES).min(first + RUN_BLOCKS);
        needed_end.max(first + ahead).min(last_end)
    }

    fn fetch(&self, first: u64, leads: Vec<Lead<u64, Bytes>>) -> Result<Vec<Bytes>> {
        let end = first + leads.len() as u64;
        let mut runs = self.runs.lock();
        runs.retain(|run| run.end != first);
        runs.truncate(STREAMS - 1);
        runs.push_front(first..end);
        drop(runs);
        let range = first * BLOCK_BYTES..end.saturating_mul(BLOCK_BYTES).min(self.size());
        let fetched = self.object.fetch(range).map(|bytes| {
            let pieces = bytes.chunks(BLOCK_BYTES as usize);
            Vec::from_iter(pieces.map(|piece| Arc::new(piece.to_vec()) as Bytes))
        });
        for ((number, lead), place) in (first..).zip(leads).zip(0..) {
            let block = fetched
                .as_ref()
                .map(|blocks: &Vec<_>| blocks[place].clone());
            if let Ok(block) = &block {
                cache::insert(self.in_memory.part(number), Block(block.clone()));
                let key = self.key_of(number);
                self.object.server.remember(&key, block.clone(), &());
            }
            lead.finish(block.map_err(Error::clone));
        }
        fetched
    }

    fn cached(&self, number: u64) -> Option<Bytes> {
        let held = cache::get(self.in_memory.part(number));
        held.map(|Block(bytes)| bytes).or_else(|| {
            let (block, ()) = self.object.server.recall(&self.key_of(number))?;
            cache::insert(self.in_memory.part(number), Block(block.clone()));
            Some(block)
        })
    }

    fn key_of(&self, number: u64) -> Key {
        self.key.child(number.to_string())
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
            for block in self.blocks(offset / BLOCK_BYTES, end.div_ceil(BLOCK_BYTES))? {
                let within = offset % BLOCK_BYTES;
                let count = (BLOCK_BYTES - within).min(end - offset);
                if count == 0 {
                    break;
                }
                let (filled, rest) = buffer.split_at_mut(count as usize);
                block.read_exact_at(within, filled)?;
                (offset, buffer) = (offset + count, rest);
            }
        }
        Ok(())
    }
}
