//! Each distinct component of a package's names, stored once.

use std::cmp::Ordering;
use std::hash::BuildHasher;

use hashbrown::HashTable;

use crate::format::{keys, natural};

/// A table of name components, each known by a number.
#[derive(Default)]
pub struct Names {
    text: String,
    ends: Vec<usize>,
    ids: HashTable<u32>,
    hasher: foldhash::fast::RandomState,
}

impl Names {
    pub fn get(&self, id: u32) -> &str {
        piece(&self.text, &self.ends, id)
    }

    pub fn count(&self) -> u32 {
        self.ends.len() as u32
    }

    pub fn find(&self, name: &str) -> Option<u32> {
        self.ids
            .find(self.hasher.hash_one(name), |&id| self.get(id) == name)
            .copied()
    }

    pub fn intern(&mut self, name: &str) -> u32 {
        self.find(name).unwrap_or_else(|| {
            let id = self.count();
            self.text.push_str(name);
            self.ends.push(self.text.len());
            self.ids
                .insert_unique(self.hasher.hash_one(name), id, |&id| {
                    self.hasher.hash_one(piece(&self.text, &self.ends, id))
                });
            id
        })
    }

    /// Returns each name's place in an order that keeps the names of one stem together, and is
    /// close enough to that of a listing that sorting one is nearly free.
    pub fn ranks(&self) -> Vec<u32> {
        // Most stems are numbers, which are compared without a look at their text.
        let number = |stem: &str| stem.parse::<u32>().ok().filter(|_| !stem.starts_with('+'));
        let mut sorted: Vec<_> = (0..self.count())
            .map(|id| (number(keys::stem(self.get(id))), id))
            .collect();
        sorted.sort_unstable_by(|a, b| match (a.0, b.0) {
            (Some(x), Some(y)) if x != y => x.cmp(&y),
            _ => stem_order(self.get(a.1), self.get(b.1)),
        });
        let mut ranks = vec![0; sorted.len()];
        for (rank, (_, id)) in (0..).zip(sorted) {
            ranks[id as usize] = rank;
        }
        ranks
    }
}

fn piece<'a>(text: &'a str, ends: &[usize], id: u32) -> &'a str {
    let id = id as usize;
    &text[if id == 0 { 0 } else { ends[id - 1] }..ends[id]]
}

fn stem_order(a: &str, b: &str) -> Ordering {
    natural::compare(keys::stem(a), keys::stem(b)).then_with(|| a.cmp(b))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn ranks_follow_the_order_of_stems(texts in prop::collection::vec("[+0129a.-]{0,12}", 0..30)) {
            let mut names = Names::default();
            let ids: Vec<u32> = texts.iter().map(|text| names.intern(text)).collect();
            let ranks = names.ranks();
            for (a, &i) in texts.iter().zip(&ids) {
                for (b, &j) in texts.iter().zip(&ids) {
                    prop_assert_eq!(ranks[i as usize].cmp(&ranks[j as usize]), stem_order(a, b));
                }
            }
        }
    }
}
