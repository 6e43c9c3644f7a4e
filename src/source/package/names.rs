//! Each distinct component of a package's names, stored once.

use std::hash::BuildHasher;

use hashbrown::HashTable;

#[derive(Default)]
pub struct Names {
    text: String,
    ends: Vec<usize>,
}

impl Names {
    pub fn get(&self, id: u32) -> &str {
        let id = id as usize;
        &self.text[if id == 0 { 0 } else { self.ends[id - 1] }..self.ends[id]]
    }

    pub fn count(&self) -> u32 {
        self.ends.len() as u32
    }
}

#[derive(Default)]
pub struct Interner {
    pub names: Names,
    ids: HashTable<u32>,
    hasher: foldhash::fast::RandomState,
}

impl Interner {
    pub fn find(&self, name: &str) -> Option<u32> {
        self.ids
            .find(self.hasher.hash_one(name), |&id| self.names.get(id) == name)
            .copied()
    }

    pub fn intern(&mut self, name: &str) -> u32 {
        self.find(name).unwrap_or_else(|| {
            let Self { names, ids, hasher } = self;
            let id = names.count();
            names.text.push_str(name);
            names.ends.push(names.text.len());
            ids.insert_unique(hasher.hash_one(name), id, |&id| {
                hasher.hash_one(names.get(id))
            });
            id
        })
    }
}
