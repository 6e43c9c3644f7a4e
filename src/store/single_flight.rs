//! One fetch for the many who want the same thing at once.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::{Error, Result};

type Outcome<V> = Arc<OnceLock<Result<V>>>;

/// The fetches under way. A failure is shared with those who wait, and is then forgotten.
pub struct Flights<K, V>(Mutex<HashMap<K, Outcome<V>>>);

pub enum Claim<'a, K: Hash + Eq, V> {
    Lead(Lead<'a, K, V>),
    Follow(Follow<V>),
}

/// The duty to fetch one key.
pub struct Lead<'a, K: Hash + Eq, V> {
    flights: &'a Flights<K, V>,
    key: K,
    outcome: Outcome<V>,
}

pub struct Follow<V>(Outcome<V>);

impl<K: Hash + Eq + Clone, V: Clone> Flights<K, V> {
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    pub fn claim(&self, key: K) -> Claim<'_, K, V> {
        let mut under_way = self.0.lock();
        if let Some(outcome) = under_way.get(&key) {
            return Claim::Follow(Follow(outcome.clone()));
        }
        let outcome = Outcome::default();
        under_way.insert(key.clone(), outcome.clone());
        Claim::Lead(Lead {
            flights: self,
            key,
            outcome,
        })
    }

    /// Runs `fetch`, or waits for the one that is already running for this key.
    pub fn join(&self, key: K, fetch: impl FnOnce() -> Result<V>) -> Result<V> {
        match self.claim(key) {
            Claim::Follow(follow) => follow.wait(),
            Claim::Lead(lead) => {
                let result = fetch();
                lead.finish(result.clone());
                result
            }
        }
    }
}

impl<K: Hash + Eq, V> Lead<'_, K, V> {
    pub fn finish(self, result: Result<V>) {
        self.outcome.get_or_init(|| result);
    }
}

impl<K: Hash + Eq, V> Drop for Lead<'_, K, V> {
    fn drop(&mut self) {
        self.flights.0.lock().remove(&self.key);
        // Only after a panic is there no outcome yet.
        self.outcome
            .get_or_init(|| Err(Error::Unavailable("a shared request was abandoned".into())));
    }
}

impl<V: Clone> Follow<V> {
    pub fn wait(self) -> Result<V> {
        self.0.wait().clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn followers_get_the_leads_failure_and_the_next_caller_starts_afresh() {
        let flights = Flights::<&str, u8>::new();
        let (Claim::Lead(lead), Claim::Follow(follow)) = (flights.claim("a"), flights.claim("a"))
        else {
            panic!("the first claim leads and the second follows");
        };
        lead.finish(Err(Error::NotFound));
        assert_eq!(follow.wait(), Err(Error::NotFound));
        assert_eq!(flights.join("a", || Ok(7)), Ok(7));
    }

    #[test]
    fn an_abandoned_fetch_leaves_nobody_waiting() {
        let flights = Flights::<&str, u8>::new();
        let (lead, Claim::Follow(follow)) = (flights.claim("a"), flights.claim("a")) else {
            panic!("the second claim follows");
        };
        drop(lead);
        assert!(matches!(follow.wait(), Err(Error::Unavailable(_))));
    }
}
