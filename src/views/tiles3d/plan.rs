//! Decides which tiles one tileset holds, at a cost that does not grow with the scene.

use std::collections::VecDeque;
use std::ops::Range;

use foldhash::HashSet;

use super::lod::{ALWAYS_REFINED, geometric_error};
use super::tiled::{Id, Node, Reach, Tiled};
use crate::limits;
use crate::scene::{Graph, Scene, Volume, distinct_names};
use crate::source::{Error, Optional, Result};

/// A tileset has about this many tiles at most. More children than this are split into runs.
const TILES: usize = 128;
/// It goes below the children of its root only while it has read no more pages or documents than this.
const FILES: usize = 16;
/// It has no more levels than this, since JSON parsers limit nesting.
const LEVELS: usize = 16;

/// Where a tileset starts.
#[derive(Clone)]
pub struct Start<Id> {
    pub top: Top<Id>,
    /// These are the nodes above it, from the root down.
    pub ancestors: Vec<Id>,
    pub above: Above,
}

/// What the root tile of a tileset stands for.
#[derive(Clone)]
pub enum Top<Id> {
    Node(Id),
    /// This is a run of the last ancestor's children, or of the roots if there is no ancestor.
    Run(Range<usize>),
}

/// What a tile takes from the tiles above it.
#[derive(Clone, Copy)]
pub struct Above {
    pub volume: Option<Volume>,
    /// No tile's geometric error may exceed its parent's.
    pub error: f64,
    pub has_content: bool,
}

/// One tile of a tileset.
pub struct Tile<Id> {
    pub parent: Option<usize>,
    pub id: Option<Id>,
    pub content: Content<Id>,
    /// The name of its `.glb` less the extension, or of its folder.
    pub name: String,
    /// The bounds that its node states, in the world.
    pub stated: Option<Volume>,
    /// This is what its children take. Its `error` is the tile's own, unless the tile is a leaf.
    pub passed: Above,
}

/// What a tile links to.
pub enum Content<Id> {
    None,
    Model,
    Tileset(Top<Id>),
}

/// The tiles of one tileset. Each comes after its parent.
pub struct Plan<Id> {
    pub start: Start<Id>,
    pub tiles: Vec<Tile<Id>>,
    /// Each note says something that was left out.
    pub notes: Vec<String>,
}

impl<Id> Start<Id> {
    pub fn at_roots(mut roots: Vec<Id>) -> Self {
        Self {
            top: match roots.len() {
                1 => Top::Node(roots.remove(0)),
                count => Top::Run(0..count),
            },
            ancestors: Vec::new(),
            above: Above {
                volume: None,
                error: ALWAYS_REFINED,
                has_content: false,
            },
        }
    }
}

impl<Id: Clone> Plan<Id> {
    /// Returns a tile's position and those of the tiles above it, from that tile up.
    pub fn upwards(&self, at: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(at), |&at| self.tiles[at].parent)
    }

    pub fn above(&self, parent: Option<usize>) -> Above {
        parent.map_or(self.start.above, |at| self.tiles[at].passed)
    }

    /// Returns the nodes above a tile, from the scene's root down.
    pub fn ancestors(&self, at: usize) -> Vec<Id> {
        let own = self
            .upwards(at)
            .skip(1)
            .filter_map(|at| self.tiles[at].id.clone());
        let mut all = Vec::from_iter(own.chain(self.start.ancestors.iter().rev().cloned()));
        all.reverse();
        all
    }
}

/// Plans a tileset level by level. It fails if its top node is damaged, but any other damaged node
/// becomes a link to a tileset of its own, so that only that one fails.
pub fn plan<T: Tiled>(tiled: &T, start: Start<Id<T>>) -> Result<Plan<Id<T>>> {
    let (scene, top) = (tiled.scene(), start.top.clone());
    let (levels, limit) = (start.ancestors.len() as u32, limits::NODE_LEVELS);
    if levels >= limit * T::Scene::STEPS_PER_LEVEL {
        let label = &scene.source().origin().label;
        return Err(Error::past_limit(
            label,
            "has more than",
            limit.into(),
            "levels",
        ));
    }
    let mut planner = Planner {
        tiled,
        seen: start.ancestors.iter().cloned().collect(),
        files: HashSet::default(),
        pending: VecDeque::new(),
        plan: Plan {
            start,
            tiles: Vec::new(),
            notes: Vec::new(),
        },
    };
    let required = |id: &Id<T>| {
        let missing = || Error::damaged(scene.file_of(id), "is named but missing");
        scene.node(id).optional()?.ok_or_else(missing)
    };
    match top {
        Top::Node(id) => {
            let node = required(&id)?;
            planner.seen.insert(id.clone());
            planner.add_node(None, id, node);
        }
        Top::Run(run) => {
            let ids = match planner.plan.start.ancestors.last() {
                Some(parent) => {
                    let node = required(parent)?;
                    Vec::from_iter(scene.children(&node).skip(run.start).take(run.len()))
                }
                None => scene.roots().drain(run.clone()).collect(),
            };
            planner.push(None, None, Content::None, None);
            planner.add_children(0, ids, run.start)?;
        }
    }
    while let Some((at, node)) = planner.pending.pop_front() {
        planner.expand(at, &node)?;
    }
    let mut plan = planner.plan;
    let names = distinct_names(plan.tiles.iter().map(|tile| &*tile.name));
    (plan.tiles.iter_mut().zip(names)).for_each(|(tile, name)| tile.name = name);
    Ok(plan)
}

struct Planner<'a, T: Tiled> {
    tiled: &'a T,
    plan: Plan<Id<T>>,
    seen: HashSet<Id<T>>,
    files: HashSet<String>,
    /// These tiles have yet to get their children.
    pending: VecDeque<(usize, Node<T>)>,
}

impl<T: Tiled> Planner<'_, T> {
    fn push(
        &mut self,
        parent: Option<usize>,
        id: Option<Id<T>>,
        content: Content<Id<T>>,
        stated: Option<Volume>,
    ) -> usize {
        let (at, mut passed) = (self.plan.tiles.len(), self.plan.above(parent));
        // An empty tile must refine whenever the content above it does, or it would leave a hole.
        if !(matches!(content, Content::None) && passed.has_content) {
            passed.volume = stated.or(passed.volume);
        }
        passed.has_content |= matches!(content, Content::Model);
        let name = id.as_ref().and_then(|id| self.tiled.name_of(id));
        self.plan.tiles.push(Tile {
            parent,
            id,
            content,
            name: name.unwrap_or_else(|| format!("t{at}")),
            stated,
            passed,
        });
        at
    }

    fn add_node(&mut self, parent: Option<usize>, id: Id<T>, node: Node<T>) {
        let (scene, setup) = (self.tiled.scene(), self.tiled.setup());
        let stated = scene
            .bounds(&node)
            .and_then(|it| setup.georeference.volume(&it));
        let is_wanted = stated.is_none_or(|it| setup.filter.wants_volume(&it));
        let has_content = is_wanted && self.tiled.has_content(&node);
        let has_children = is_wanted && scene.children(&node).next().is_some();
        if parent.is_some() && !has_content && !has_children {
            return;
        }
        let content = if has_content {
            Content::Model
        } else {
            Content::None
        };
        let at = self.push(parent, Some(id), content, stated);
        if has_content {
            let size = stated.map_or(0.0, |it| it.size());
            let own = geometric_error(scene.lod(&node), size, self.tiled.point_count(&node));
            let error = &mut self.plan.tiles[at].passed.error;
            *error = own.min(*error);
        }
        if has_children {
            self.pending.push_back((at, node));
        }
    }

    /// Gives a tile its children, or makes it a link if they do not fit in this tileset.
    fn expand(&mut self, at: usize, node: &Node<T>) -> Result<()> {
        let scene = self.tiled.scene();
        let steps = self.plan.ancestors(at).len() as u32 + 1;
        if !(self.tiled.setup().filter).wants_level(steps / T::Scene::STEPS_PER_LEVEL) {
            return Ok(());
        }
        if at == 0 {
            return self.add_children(at, scene.children(node).collect(), 0);
        }
        let ids = Vec::from_iter(scene.children(node).take(TILES));
        let files = HashSet::from_iter(ids.iter().map(|id| scene.file_of(id)));
        let fits = self.plan.tiles.len() + ids.len() <= TILES
            && self.files.union(&files).count() <= FILES
            && self.plan.upwards(at).count() < LEVELS;
        if fits {
            return self.add_children(at, ids, 0);
        }
        let error = self.plan.above(self.plan.tiles[at].parent).error;
        let tile = &mut self.plan.tiles[at];
        if let Some(id) = tile.id.clone() {
            (tile.content, tile.passed.error) = (Content::Tileset(Top::Node(id)), error);
        }
        Ok(())
    }

    /// `first` is the position of the first of these among all the children of their parent.
    fn add_children(&mut self, parent: usize, ids: Vec<Id<T>>, first: usize) -> Result<()> {
        let (tiled, scene) = (self.tiled, self.tiled.scene());
        if ids.len() > TILES {
            let size = TILES.pow((ids.len() - 1).ilog(TILES));
            for (start, run) in (first..).step_by(size).zip(ids.chunks(size)) {
                self.add_link(parent, Top::Run(start..start + run.len()), run)?;
            }
            return Ok(());
        }
        let mut read = Vec::new();
        for id in ids {
            let file = scene.file_of(&id);
            match self
                .seen
                .insert(id.clone())
                .then(|| tiled.reach(&id))
                .transpose()?
            {
                None => self.note(format!(
                    "{file}: a node is reached again, and is drawn once"
                )),
                Some(Reach::Absent) => self.note(format!("{file}: is named but missing")),
                Some(Reach::Link) => self.add_link(parent, Top::Node(id.clone()), &[id])?,
                Some(Reach::Read) => {
                    self.files.insert(file);
                    read.push(id);
                }
            }
        }
        // One node goes first, so that a server's stall costs one timeout and not one for each.
        let (leader, rest) = read.split_at(read.len().min(1));
        for batch in [leader, rest] {
            for (id, node) in batch
                .iter()
                .zip(scene.in_parallel(batch, |id| scene.node(id)))
            {
                match node {
                    Ok(node) => self.add_node(Some(parent), id.clone(), node),
                    Err(error) if error.is_transient() => return Err(error),
                    Err(_) => self.add_link(parent, Top::Node(id.clone()), &[])?,
                }
            }
        }
        Ok(())
    }

    /// Links to a tileset whose nodes, `members`, have not been read. Only roots have bounds then.
    fn add_link(&mut self, parent: usize, top: Top<Id<T>>, members: &[Id<T>]) -> Result<()> {
        let setup = self.tiled.setup();
        let is_root = self.plan.start.ancestors.is_empty() && self.plan.tiles[parent].id.is_none();
        let mut volumes = Vec::new();
        for id in members.iter().take_while(|_| is_root) {
            volumes.extend(
                (self.tiled.root_bounds(id)?).and_then(|it| setup.georeference.volume(&it)),
            );
        }
        let stated = volumes.into_iter().reduce(Volume::union);
        if stated.is_none_or(|it| setup.filter.wants_volume(&it)) {
            let id = match &top {
                Top::Node(id) => Some(id.clone()),
                Top::Run(_) => None,
            };
            self.push(Some(parent), id, Content::Tileset(top), stated);
        }
        Ok(())
    }

    fn note(&mut self, note: String) {
        if !self.plan.notes.contains(&note) {
            self.plan.notes.push(note);
        }
    }
}
