//! The one cache of the process, with one budget for all that its sources and views keep.
//!
//! A value is found by its [`Key`] and its type. Its weight is the memory that it takes, and a byte
//! in a temporary file counts for a 128th, so the budget bounds both memory and disk.

use std::any::{Any, TypeId};
use std::hash::{BuildHasher, Hash};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use lru::LruCache;
use parking_lot::Mutex;

use super::single_flight::SingleFlight;
use super::{Bytes, Error, Result};

/// This is 128 MiB of memory, or 16 GiB of disk.
const BUDGET: u64 = 128 << 20;
/// The part of the budget that [`Priority::Low`] values may fill.
const LOW_BUDGET: u64 = BUDGET / 8;
const DISK_DISCOUNT: u64 = 128;
/// The cache's own record of a value weighs this much.
const RECORD_WEIGHT: u64 = 256;
/// A value that would take over half the budget stays outside it, for this long after each use.
/// It would otherwise be made again for each piece that is read of it.
const OVERSIZE_LIFE: Duration = Duration::from_secs(10);
const OVERSIZE_VALUES: usize = 4;

/// Names some content for as long as the process lives. Other content must have another key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key([u64; 2]);

impl Key {
    pub fn of(identity: impl Hash) -> Self {
        // The seeds are random, so that a package cannot be made to collide with another.
        static SEEDS: LazyLock<[std::hash::RandomState; 2]> = LazyLock::new(Default::default);
        Self([SEEDS[0].hash_one(&identity), SEEDS[1].hash_one(&identity)])
    }

    /// Returns a key that no other call gives.
    pub fn unique() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self::of(("unique", NEXT.fetch_add(1, Ordering::Relaxed)))
    }

    /// Returns the key of a numbered part of what this key names.
    pub fn part(self, number: u64) -> Self {
        Self([self.0[0], self.0[1].wrapping_add(number)])
    }
}

/// A value that the cache can hold.
pub trait Weighted: Clone + Send + Sync + 'static {
    /// Returns about how many bytes of memory the value takes.
    fn weight(&self) -> u64;
}

impl Weighted for Bytes {
    fn weight(&self) -> u64 {
        let (size, on_disk) = (self.size(), self.size() / DISK_DISCOUNT);
        match (self.as_slice(), self.as_file()) {
            // Small buffers fragment the heap, so their first 64 KiB count eight times.
            (Some(_), _) => size + 7 * (RECORD_WEIGHT + size.min(64 << 10)),
            // These floors allow 128 open files and 8,192 mappings.
            (None, Some(_)) => on_disk.max(1 << 20),
            (None, None) => on_disk.max(16 << 10),
        }
    }
}

/// Each item of a listing or a node page is taken to own a few small allocations.
impl<T: Send + Sync + 'static> Weighted for Arc<[T]> {
    fn weight(&self) -> u64 {
        (self.len() * (size_of::<T>() + 64)) as u64
    }
}

/// How much of the budget a value may compete for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Priority {
    /// The value is likely to be read once, after which the kernel has it.
    Low,
    Normal,
}

type Slot = (Key, TypeId);
type Erased = Arc<dyn Any + Send + Sync>;

struct Record {
    value: Result<Erased>,
    weight: u64,
    used: Instant,
}

struct Queue {
    records: LruCache<Slot, Record, foldhash::fast::RandomState>,
    weight: u64,
}

/// Each queue drops its least recently used value first.
#[derive(Default)]
struct Cache {
    low: Queue,
    normal: Queue,
    oversize: Queue,
}

static CACHE: LazyLock<Mutex<Cache>> = LazyLock::new(Mutex::default);
static MAKING: LazyLock<SingleFlight<Slot, Erased>> = LazyLock::new(SingleFlight::new);

/// Returns the value of this type that is kept under a key.
pub fn get<T: Weighted>(key: Key) -> Option<T> {
    let found = CACHE.lock().get(&(key, TypeId::of::<T>()))?;
    Some(typed(&found.ok()?))
}

/// Keeps a value, in place of any of its type under that key.
pub fn insert<T: Weighted>(key: Key, value: T) {
    insert_with_priority(key, value, Priority::Normal);
}

pub fn insert_with_priority<T: Weighted>(key: Key, value: T, priority: Priority) {
    let (slot, weight) = ((key, TypeId::of::<T>()), value.weight());
    put(slot, Ok(Arc::new(value)), weight, priority);
}

pub fn remove<T: Weighted>(key: Key) {
    let slot = (key, TypeId::of::<T>());
    let removed = CACHE.lock().queues().map(|queue| queue.remove(&slot));
    drop(removed);
}

/// Makes a value once, however many ask at a time, and keeps it. Damage is kept too, since making
/// the value again would not help.
pub fn get_or_make<T: Weighted>(key: Key, make: impl FnOnce() -> Result<T>) -> Result<T> {
    get_or_make_with_priority(key, || Ok((make()?, Some(Priority::Normal))))
}

/// Works as [`get_or_make`] does, but a value with no priority is not kept.
pub fn get_or_make_with_priority<T: Weighted>(
    key: Key,
    make: impl FnOnce() -> Result<(T, Option<Priority>)>,
) -> Result<T> {
    let slot = (key, TypeId::of::<T>());
    let known = || CACHE.lock().get(&slot);
    let make_and_keep = || match make() {
        Ok((value, priority)) => {
            let (weight, value) = (value.weight(), Arc::new(value) as Erased);
            if let Some(priority) = priority {
                put(slot, Ok(value.clone()), weight, priority);
            }
            Ok(value)
        }
        Err(damage @ Error::Damaged(_)) => {
            put(slot, Err(damage.clone()), 2048, Priority::Normal);
            Err(damage)
        }
        Err(other) => Err(other),
    };
    // Another thread may finish the value between the first look and the claim.
    let value =
        known().unwrap_or_else(|| MAKING.join(slot, || known().unwrap_or_else(make_and_keep)));
    Ok(typed(&value?))
}

fn typed<T: Weighted>(value: &Erased) -> T {
    let value: &T = value.downcast_ref().expect("a slot names its type");
    value.clone()
}

fn put(slot: Slot, value: Result<Erased>, weight: u64, priority: Priority) {
    let record = Record {
        value,
        weight: RECORD_WEIGHT + weight,
        used: Instant::now(),
    };
    let evicted = CACHE.lock().put(slot, record, priority);
    // Freeing a large file takes long, so that happens outside the lock.
    drop(evicted);
}

impl Cache {
    fn queues(&mut self) -> [&mut Queue; 3] {
        [&mut self.low, &mut self.normal, &mut self.oversize]
    }

    fn get(&mut self, slot: &Slot) -> Option<Result<Erased>> {
        let mut queues = self.queues().into_iter();
        let record = queues.find_map(|queue| queue.records.get_mut(slot))?;
        record.used = Instant::now();
        Some(record.value.clone())
    }

    /// Returns the records that had to go.
    fn put(&mut self, slot: Slot, record: Record, priority: Priority) -> Vec<Record> {
        let replaced = self.queues().map(|queue| queue.remove(&slot));
        let mut evicted: Vec<_> = replaced.into_iter().flatten().collect();
        let now = record.used;
        let queue = match priority {
            _ if record.weight > BUDGET / 2 + RECORD_WEIGHT => &mut self.oversize,
            Priority::Low if record.weight <= LOW_BUDGET / 2 => &mut self.low,
            _ => &mut self.normal,
        };
        queue.weight += record.weight;
        queue.records.put(slot, record);
        loop {
            let oldest_oversize = self.oversize.records.peek_lru();
            let queue = if self.low.weight > LOW_BUDGET {
                &mut self.low
            } else if self.low.weight + self.normal.weight > BUDGET {
                &mut self.normal
            } else if self.oversize.records.len() > OVERSIZE_VALUES
                || oldest_oversize.is_some_and(|(_, record)| now - record.used > OVERSIZE_LIFE)
            {
                &mut self.oversize
            } else {
                return evicted;
            };
            let oldest = queue.records.peek_lru().map(|(slot, _)| *slot);
            evicted.extend(oldest.and_then(|slot| queue.remove(&slot)));
        }
    }
}

impl Default for Queue {
    fn default() -> Self {
        let records = LruCache::unbounded_with_hasher(Default::default());
        Self { records, weight: 0 }
    }
}

impl Queue {
    fn remove(&mut self, slot: &Slot) -> Option<Record> {
        let record = self.records.pop(slot)?;
        self.weight -= record.weight;
        Some(record)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn put(cache: &mut Cache, weight: u64, priority: Priority) -> Slot {
        let (slot, used) = ((Key::unique(), TypeId::of::<()>()), Instant::now());
        let value = Ok(Arc::new(()) as Erased);
        let record = Record {
            value,
            weight,
            used,
        };
        cache.put(slot, record, priority);
        slot
    }

    #[test]
    fn the_least_recently_used_goes_first_and_low_priority_displaces_nothing_else() {
        let mut cache = Cache::default();
        let [a, b, c] = [(); 3].map(|()| put(&mut cache, BUDGET / 4, Priority::Normal));
        let low = [(); 100].map(|()| put(&mut cache, LOW_BUDGET / 4, Priority::Low));
        let oversize = put(&mut cache, 2 * BUDGET, Priority::Normal);
        assert!(cache.get(&a).is_some());
        put(&mut cache, BUDGET / 4, Priority::Normal);
        let kept = [a, b, c, low[95], low[96], oversize].map(|slot| cache.get(&slot).is_some());
        assert_eq!(kept, [true, false, true, false, true, true]);
    }

    #[test]
    fn a_value_is_made_once_unless_its_fault_is_transient() {
        let (key, makings) = (Key::unique(), AtomicU64::new(0));
        let get = |part| {
            let made = get_or_make::<Arc<[u64]>>(key.part(part), || {
                let count = makings.fetch_add(1, Ordering::SeqCst) + 1;
                std::thread::sleep(Duration::from_millis(20));
                match part {
                    0 => Ok([count].into()),
                    1 => Err(Error::damaged("damaged", count)),
                    _ => Err(Error::unavailable("offline", count)),
                }
            });
            made.map_or_else(|error| error.to_string(), |made| made[0].to_string())
        };
        std::thread::scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| assert_eq!(get(0), "1"));
            }
        });
        let faults = ["damaged: 2", "damaged: 2", "offline: 3", "offline: 4"];
        assert_eq!([1, 1, 2, 2].map(get), faults);
    }
}
