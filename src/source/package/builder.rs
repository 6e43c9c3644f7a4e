//! Builds the index from the names of the directory's records.

use std::collections::HashSet;
use std::hash::BuildHasher;

use hashbrown::HashTable;

use super::index::{Condition, Id, Index, Link, Location};
use super::names::Names;
use crate::format::zip::{local, names};
use crate::format::{self, keys};
use crate::limits;

/// A folder that the archiver put around the content.
#[derive(Debug, Default)]
pub struct Wrapper {
    /// The prefix is its cleaned name and a slash.
    pub prefix: String,
    /// These names are within it, so nothing from outside may take them.
    pub taken: HashSet<String>,
}

/// An index that is being built, one name at a time.
pub struct Builder {
    wrapper: Option<Wrapper>,
    names: Names,
    folders: Vec<Link>,
    folder_table: FolderTable,
    files: Vec<Link>,
    /// The records of these numbers are no file, or are hidden.
    skipped: Vec<usize>,
    /// This is the name of the last entry. Entries come in runs, so most share its folders.
    last_path: String,
    /// Each of its folders has here its end in `last_path`, with its slash, and its position.
    last_folders: Vec<(usize, u32)>,
}

impl Builder {
    pub fn new(expected_entries: usize, wrapper: Option<Wrapper>) -> Self {
        let mut names = Names::default();
        let root = Link {
            parent: 0,
            name: names.intern(""),
        };
        Self {
            wrapper,
            names,
            folders: vec![root],
            folder_table: FolderTable::new(),
            files: Vec::with_capacity(expected_entries),
            skipped: Vec::new(),
            last_path: String::new(),
            last_folders: Vec::new(),
        }
    }

    /// Takes the name of the next record.
    pub fn add(&mut self, path: &str) -> format::Result<()> {
        let records = self.files.len() + self.skipped.len();
        if records.max(self.folders.len()) as u64 >= limits::ENTRIES {
            return Err(too_many_entries());
        }
        let unwrapped = self.wrapper.as_ref().map(|wrapper| wrapper.unwrap(path));
        match self.place(unwrapped.as_deref().unwrap_or(path))? {
            Some(link) => self.files.push(link),
            None => self.skipped.push(records),
        }
        Ok(())
    }

    /// Makes the folders of a name, and gives the file's link unless it is a folder or hidden.
    fn place(&mut self, path: &str) -> format::Result<Option<Link>> {
        let pairs = path.bytes().zip(self.last_path.bytes());
        let shared = pairs.take_while(|(a, b)| a == b).count();
        let kept = self.last_folders.partition_point(|&(end, _)| end <= shared);
        self.last_folders.truncate(kept);
        path.clone_into(&mut self.last_path);
        let (mut start, mut parent) = self.last_folders.last().copied().unwrap_or((0, 0));
        loop {
            let length = path.as_bytes()[start..]
                .iter()
                .position(|&byte| byte == b'/' || byte == b'\\');
            let component = &path[start..length.map_or(path.len(), |length| start + length)];
            if names::is_litter(component)
                || (parent == 0 && length.is_none() && names::is_container_entry(component))
            {
                return Ok(None);
            }
            let link = match component {
                "" | "." => None,
                _ => Some(Link {
                    parent,
                    name: self.intern(component, path)?,
                }),
            };
            if length.is_none() {
                return Ok(link);
            }
            start += component.len() + 1;
            if let Some(link) = link {
                if self.last_folders.len() >= limits::NAME_DEPTH {
                    let cause =
                        format!("is deeper than the limit of {} folders", limits::NAME_DEPTH);
                    return Err(past_limit(path.as_bytes(), cause));
                }
                parent = self.folder_table.find_or_add(&mut self.folders, link);
                self.last_folders.push((start, parent));
            }
        }
    }

    fn intern(&mut self, component: &str, path: &str) -> format::Result<u32> {
        // Only clean names are interned, and cleaning one changes nothing.
        if let Some(id) = self.names.find(component) {
            return Ok(id);
        }
        if component.len() > limits::COMPONENT_BYTES {
            let limit = limits::COMPONENT_BYTES;
            let cause = format!("has a part longer than the limit of {limit} bytes");
            return Err(past_limit(path.as_bytes(), cause));
        }
        Ok(self.names.intern(&names::clean_component(component)))
    }

    /// `locations` are those of all records, and `data_end` is where the zip directory starts.
    pub fn finish(self, mut locations: Vec<Location>, data_end: u64) -> Index {
        drop(self.folder_table);
        let (names, folders, files) = (self.names, self.folders, self.files);
        let (ranks, (children, starts)) = std::thread::scope(|scope| {
            let grouped = scope.spawn(|| group_by_folder(&folders, &files));
            let (mut numbers, mut skipped) = (0.., self.skipped.into_iter().peekable());
            locations.retain(|_| {
                let number = numbers.next();
                skipped.next_if(|&next| Some(next) == number).is_none()
            });
            mark_overlaps(&mut locations, data_end);
            let ranks = names.ranks();
            (ranks, grouped.join().expect("grouping does not panic"))
        });
        let mut index = Index {
            ranks,
            names,
            folders,
            files,
            locations,
            children,
            starts,
        };
        sort_children(&mut index);
        index
    }
}

impl Wrapper {
    fn unwrap(&self, path: &str) -> String {
        let parts = (path.split(['/', '\\'])).filter(|part| !matches!(*part, "" | "."));
        let mut cleaned = Vec::from_iter(parts.map(names::clean_component)).join("/");
        if path.ends_with(['/', '\\']) {
            cleaned.push('/');
        }
        match cleaned.strip_prefix(&self.prefix) {
            Some(inside) => inside.to_owned(),
            None if cleaned.ends_with('/') && self.prefix.starts_with(&cleaned) => String::new(),
            None if self.taken.contains(cleaned.split('/').next().unwrap_or("")) => {
                keys::join(names::PARENT_STAND_IN, &cleaned)
            }
            None => cleaned,
        }
    }
}

/// Finds a folder by its link. Nearly all folders have a few subfolders, made just now, which a
/// chain finds in the processor's cache; only those with many go through the hash table.
struct FolderTable {
    chains: Vec<Chain>,
    overflow: HashTable<u32>,
    hasher: foldhash::fast::RandomState,
}

/// Both fields are positions of folders, with 0 for none.
#[derive(Default, Clone, Copy)]
struct Chain {
    newest_child: u32,
    older_sibling: u32,
}

impl FolderTable {
    const CHAIN_LENGTH: usize = 12;

    fn new() -> Self {
        Self {
            chains: vec![Chain::default()],
            overflow: HashTable::new(),
            hasher: Default::default(),
        }
    }

    fn find_or_add(&mut self, folders: &mut Vec<Link>, link: Link) -> u32 {
        let newest = self.chains[link.parent as usize].newest_child;
        let (mut at, mut length) = (newest, 0);
        while at != 0 {
            if folders[at as usize].name == link.name {
                return at;
            }
            (at, length) = (self.chains[at as usize].older_sibling, length + 1);
        }
        let new = folders.len() as u32;
        if length < Self::CHAIN_LENGTH {
            self.chains[link.parent as usize].newest_child = new;
        } else {
            let hash = self.hasher.hash_one(link);
            let link_of = |folder: &u32| folders[*folder as usize];
            let rehash = |folder: &u32| self.hasher.hash_one(link_of(folder));
            let entry = self.overflow.entry(hash, |it| link_of(it) == link, rehash);
            let known = *entry.or_insert(new).get();
            if known != new {
                return known;
            }
        }
        folders.push(link);
        self.chains.push(Chain {
            newest_child: 0,
            older_sibling: newest,
        });
        new
    }
}

/// Groups everything but the root by its parent, with a counting sort.
fn group_by_folder(folders: &[Link], files: &[Link]) -> (Vec<Id>, Vec<u32>) {
    let mut starts = vec![0u32; folders.len() + 1];
    for link in folders[1..].iter().chain(files) {
        starts[link.parent as usize] += 1;
    }
    let mut total = 0;
    for end in &mut starts {
        total += *end;
        *end = total;
    }
    let mut children = vec![Id::ROOT; total as usize];
    let mut place = |link: &Link, id| {
        let start = &mut starts[link.parent as usize];
        *start -= 1;
        children[*start as usize] = id;
    };
    for (at, link) in folders.iter().enumerate().skip(1).rev() {
        place(link, Id::folder(at as u32));
    }
    for (at, link) in files.iter().enumerate().rev() {
        place(link, Id::file(at as u32));
    }
    (children, starts)
}

/// Sorts each folder, and of files with one name keeps the last, as unzipping would.
fn sort_children(index: &mut Index) {
    let mut children = std::mem::take(&mut index.children);
    let mut kept = 0;
    for folder in 0..index.folders.len() {
        let [start, end] = [folder, folder + 1].map(|at| index.starts[at] as usize);
        index.starts[folder] = kept as u32;
        children[start..end].sort_unstable_by_key(|&id| (index.order(id), id));
        for at in start..end {
            if at + 1 < end && index.order(children[at]) == index.order(children[at + 1]) {
                index.locations[children[at].position()].condition = Condition::Superseded;
            } else {
                children[kept] = children[at];
                kept += 1;
            }
        }
    }
    children.truncate(kept);
    index.starts[index.folders.len()] = kept as u32;
    index.children = children;
}

fn mark_overlaps(locations: &mut [Location], data_end: u64) {
    let mut next_start = data_end;
    let mut mark = |location: &mut Location| {
        let header_end = (location.header_offset).saturating_add(local::FIXED_BYTES as u64);
        if header_end.saturating_add(location.packed_size) > next_start {
            location.condition = match location.condition {
                Condition::NoZip64Field => Condition::NoZip64Field,
                _ if location.header_offset >= data_end => Condition::PastTheEnd,
                _ => Condition::Overlapping,
            };
        }
        next_start = next_start.min(location.header_offset);
    };
    if locations.is_sorted_by_key(|location| location.header_offset) {
        locations.iter_mut().rev().for_each(mark);
    } else {
        let mut order: Vec<u32> = (0..locations.len() as u32).collect();
        order.sort_by_key(|&at| locations[at as usize].header_offset);
        for at in order.into_iter().rev() {
            mark(&mut locations[at as usize]);
        }
    }
}

pub fn past_limit(name: &[u8], cause: String) -> format::Error {
    let start = String::from_utf8_lossy(&name[..name.len().min(60)]);
    format::Error::new(format!("the name that starts \"{start}\" {cause}"))
}

pub fn too_many_entries() -> format::Error {
    let limit = limits::ENTRIES;
    format::Error::new(format!("more entries than the limit of {limit}"))
}
