//! A cache for the few large things that are used piece by piece.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// What was used this lately counts as being in use.
const IN_USE: Duration = Duration::from_secs(2);
/// Keeps the search short, and the files open for it few.
const MOST_ITEMS: usize = 64;
/// How many items in use may stay beyond the budget.
const MOST_PROTECTED: usize = 4;

/// Drops the least recently used items past a budget, but not the last few that are in use: one
/// larger than the budget would otherwise be made again for each piece that is read of it.
pub struct Recent<K, V: ?Sized> {
    budget: u64,
    /// The most recently used is last.
    items: Mutex<Vec<Item<K, V>>>,
}

struct Item<K, V: ?Sized> {
    key: K,
    value: Arc<V>,
    weight: u64,
    used: Instant,
}

impl<K: PartialEq, V: ?Sized> Recent<K, V> {
    pub const fn new(budget: u64) -> Self {
        Self {
            budget,
            items: Mutex::new(Vec::new()),
        }
    }

    pub fn get(&self, key: &K) -> Option<Arc<V>> {
        let mut items = self.items.lock();
        let at = items.iter().rposition(|item| item.key == *key)?;
        items[at..].rotate_left(1);
        let item = items.last_mut()?;
        item.used = Instant::now();
        Some(item.value.clone())
    }

    pub fn insert(&self, key: K, value: Arc<V>, weight: u64) {
        let mut items = self.items.lock();
        items.retain(|item| item.key != key);
        items.push(Item {
            key,
            value,
            weight,
            used: Instant::now(),
        });
        while items.len() > MOST_ITEMS
            || items.iter().map(|item| item.weight).sum::<u64>() > self.budget
        {
            if items.len() <= MOST_PROTECTED && items[0].used.elapsed() < IN_USE {
                break;
            }
            items.remove(0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_goes_first() {
        let cache = Recent::new(10);
        for key in 0..10 {
            cache.insert(key, Arc::new(key), 1);
        }
        cache.get(&0).unwrap();
        cache.insert(10, Arc::new(10), 1);
        assert_eq!((cache.get(&0), cache.get(&1)), (Some(Arc::new(0)), None));
    }

    #[test]
    fn an_item_larger_than_the_budget_stays_while_in_use() {
        let cache = Recent::new(10);
        cache.insert("large", Arc::new(1), 1000);
        assert_eq!(cache.get(&"large"), Some(Arc::new(1)));
    }
}
