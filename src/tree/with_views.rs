//! Hangs the views beside a tree.

use std::sync::Arc;

use super::{Body, Lifetime, Listed, Node, NodeKind, Tree, below};
use crate::source::Result;

/// No listing shows this directory, so `du`, `find` and `cp -r` never set off the making of every view.
const HIDDEN: &str = ".views";
/// `cd`, `ls` and completion reach it through this link.
const LINK: &str = "views";

pub struct WithViews {
    pub main: Arc<dyn Tree>,
    pub views: Arc<dyn Tree>,
}

impl WithViews {
    /// Whether a path is the views' rather than the main tree's.
    pub fn covers(path: &str) -> bool {
        below(HIDDEN, path).or(below(LINK, path)).is_some()
    }
}

impl Tree for WithViews {
    fn node(&self, path: &str) -> Result<Node> {
        match below(HIDDEN, path) {
            Some(view) => Ok(Node {
                id: None,
                ..self.views.node(view)?
            }),
            None if path == LINK => Ok(Node::new(
                Body::Symlink(HIDDEN.into()),
                self.main.node("")?.mtime,
                Lifetime::Forever,
            )),
            None => self.main.node(path),
        }
    }

    fn list(&self, path: &str) -> Result<Vec<Listed>> {
        if let Some(view) = below(HIDDEN, path) {
            return Ok(self
                .views
                .list(view)?
                .into_iter()
                .map(|item| Listed { id: None, ..item })
                .collect());
        }
        let mut listed = self.main.list(path)?;
        if path.is_empty() {
            listed.push(Listed::new(LINK, NodeKind::Symlink));
        }
        Ok(listed)
    }

    fn is_slow(&self, path: &str) -> bool {
        below(HIDDEN, path).map_or_else(|| self.main.is_slow(path), |view| self.views.is_slow(view))
    }

    fn absence_lifetime(&self, directory: &str) -> Lifetime {
        below(HIDDEN, directory).map_or_else(
            || self.main.absence_lifetime(directory),
            |view| self.views.absence_lifetime(view),
        )
    }

    fn is_fixed(&self) -> bool {
        self.main.is_fixed() && self.views.is_fixed()
    }

    fn path_of(&self, id: u64) -> Option<String> {
        self.main.path_of(id)
    }

    fn parent_of(&self, id: u64) -> Option<u64> {
        self.main.parent_of(id)
    }
}
