//! A source's views as a tree.

use std::sync::Arc;

use super::entries::unreadable;
use super::{Body, Lifetime, Listed, Node, NodeKind, Tree};
use crate::source::{Kind, Result};
use crate::views::Views;
use crate::views::cache::Cached;

pub struct ViewTree(Cached);

impl ViewTree {
    pub fn new(views: impl Views + 'static) -> Self {
        Self(Cached::new(Arc::new(views)))
    }

    fn lifetime(&self) -> Lifetime {
        if self.is_fixed() {
            Lifetime::Forever
        } else {
            Lifetime::None
        }
    }
}

impl Tree for ViewTree {
    fn node(&self, path: &str) -> Result<Node> {
        let revision = self.0.views.revision();
        let input = self.0.views.input(path)?;
        let (input, mtime) = input.map_or((0, revision.mtime), |it| (it.version, it.mtime));
        let (body, version) = match self.0.get(path, revision.number, input)? {
            Some(Ok(bytes)) => (Body::File { bytes, entry: None }, revision.number ^ input),
            Some(Err(damage)) => (
                unreadable(damage, None, mtime).body,
                revision.number ^ input,
            ),
            None => {
                let subdirectories = None;
                (Body::Directory { subdirectories }, 0)
            }
        };
        Ok(Node {
            version,
            ..Node::new(body, mtime, self.lifetime())
        })
    }

    fn list(&self, path: &str) -> Result<Vec<Listed>> {
        let children = self.0.views.list(path)?.into_iter();
        let listed = children.map(|child| match child.kind {
            Kind::File => Listed::new(child.name, NodeKind::File),
            Kind::Folder => Listed::new(child.name, NodeKind::Directory),
        });
        Ok(listed.collect())
    }

    fn is_slow(&self, path: &str) -> bool {
        !path.is_empty()
    }

    fn absence_lifetime(&self, _directory: &str) -> Lifetime {
        self.lifetime()
    }

    fn is_fixed(&self) -> bool {
        self.0.views.origin().fixed
    }
}
