//! Remembers when each resource was last edited, so that an edit drops only the views that it
//! affects. Every lookup of a view asks, so no answer takes longer when more edits are staged.

use std::time::SystemTime;

use foldhash::HashMap;

use super::changes::Change;
use super::mtime::{next_after, seconds, time_at};
use crate::format::keys::{self, Role};
use crate::source::{Revision, Scope};

/// The revisions of an overlay.
pub struct EditLog {
    /// Its number counts the edits so far, and every write to a draft is one.
    pub latest: Revision,
    /// Whether an mtime was handed out since the last edit. If so, the next must be later.
    is_mtime_seen: bool,
    /// The last commit or discard, which affects every resource.
    reset: Revision,
    by_key: HashMap<String, Revision>,
    /// The last edit for each role in each layer or sublayer, which is named by its keys' prefix.
    by_role: HashMap<(String, Role), Revision>,
    /// The key that each data file has now. A draft does not know it, as it may be renamed.
    keys: HashMap<u64, Option<String>>,
}

impl EditLog {
    pub fn new(mtime: SystemTime) -> Self {
        let first = Revision { number: 0, mtime };
        Self {
            latest: first,
            is_mtime_seen: true,
            reset: first,
            by_key: HashMap::default(),
            by_role: HashMap::default(),
            keys: HashMap::default(),
        }
    }

    fn advance(&mut self) {
        let last = seconds(self.latest.mtime);
        let is_seen = std::mem::take(&mut self.is_mtime_seen);
        self.latest.mtime = time_at(next_after(if is_seen { last } else { 0 }).max(last));
        self.latest.number += 1;
    }

    fn note_key(&mut self, key: Option<String>) {
        let Some(key) = key else { return };
        if let Some(role) = Role::of(&key) {
            let layer = key[..key.len() - keys::within_layer(&key).len()].to_owned();
            self.by_role.insert((layer, role), self.latest);
        }
        self.by_key.insert(key, self.latest);
    }

    pub fn note_changes(&mut self, changes: &[Change]) {
        self.advance();
        for change in changes {
            let key = keys::key_of(change.name());
            if let Some((id, _)) = change.data_file() {
                self.keys.insert(id, key.clone());
            }
            self.note_key(key);
        }
    }

    pub fn note_write(&mut self, data_file: u64) {
        self.advance();
        self.note_key(self.keys.get(&data_file).cloned().flatten());
    }

    pub fn note_reset(&mut self) {
        self.advance();
        self.reset = self.latest;
        (self.by_key, self.by_role, self.keys) = Default::default();
    }

    /// Returns the last edit within a scope.
    pub fn last(&mut self, scope: Scope<'_>) -> Revision {
        self.is_mtime_seen = true;
        let found = match scope {
            Scope::All => Some(&self.latest),
            Scope::Keys(keys) => (keys.iter())
                .filter_map(|key| self.by_key.get(key))
                .max_by_key(|revision| revision.number),
            Scope::Roles(prefix, roles) => (self.by_role.iter())
                .filter(|((layer, role), _)| layer.starts_with(prefix) && roles.contains(role))
                .map(|(_, revision)| revision)
                .max_by_key(|revision| revision.number),
        };
        *found.unwrap_or(&self.reset)
    }
}

#[cfg(test)]
mod tests {
    use super::super::changes::{Data, StagedFile};
    use super::*;

    #[test]
    fn an_edit_advances_only_the_scopes_that_hold_it() {
        let key = ["sublayers/1/nodes/7/geometries/0".to_owned()];
        let scopes = [
            Scope::All,
            Scope::Keys(&key),
            Scope::Roles("sublayers/1/", &[Role::Geometry]),
            Scope::Roles("sublayers/2/", &[Role::Geometry]),
            Scope::Roles("", &[Role::Layer]),
        ];
        let put = |name, id| [Change::put(name, StagedFile::new(Data::File(id), 0))];
        let numbers = |log: &mut EditLog| scopes.map(|scope| log.last(scope).number);
        let mut log = EditLog::new(SystemTime::now());
        log.note_changes(&put(".index.json.swp", 1));
        assert_eq!(numbers(&mut log), [1, 0, 0, 0, 0]);
        log.note_changes(&put("sublayers/1/nodes/7/geometries/0.bin.gz", 2));
        let before = log.last(scopes[1]).mtime;
        log.note_write(2);
        log.note_write(1);
        assert_eq!(numbers(&mut log), [4, 3, 3, 0, 0]);
        assert!(seconds(log.last(scopes[1]).mtime) > seconds(before));
        log.note_changes(&put("3dSceneLayer.json.gz", 1));
        log.note_write(1);
        assert_eq!(numbers(&mut log), [6, 3, 3, 0, 6]);
        log.note_reset();
        assert_eq!(numbers(&mut log), [7; 5]);
    }
}
