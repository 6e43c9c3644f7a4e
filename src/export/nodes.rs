//! Chooses the nodes that an export reads, by their bounds and levels alone.

use foldhash::HashMap;

use super::area::Area;
use super::content::{Content, Input};
use super::job::Job;
use crate::format::bounds::Aabb;
use crate::scene::{Found, Graph, Scene, walk_where};
use crate::source::{Error, Result};

/// Vertices leave the boxes that ArcGIS gives their nodes by up to a third of this many metres.
const MARGIN: f64 = 1.0;

/// A node that the walk reached, and that may hold something wanted.
pub struct Chosen<C: Content> {
    /// The index of its scene among the input's members.
    pub member: usize,
    pub id: <C::Scene as Graph>::Id,
    /// These two are indices into the same list.
    pub parent: Option<usize>,
    pub root: usize,
    pub level: u32,
    pub has_content: bool,
    /// Nothing finer is wanted in its place, or nothing finer can be read.
    pub is_leaf: bool,
    /// A node below it could not be read.
    pub is_above_damage: bool,
    pub ground: Option<Aabb>,
}

/// The ground that must be read: the area, and the rest of the features that reach out of it.
#[derive(Default)]
pub struct Reach {
    areas: Vec<Area>,
    whole: Option<Area>,
}

impl Reach {
    /// With no areas, it is the whole earth.
    pub fn new(areas: impl IntoIterator<Item = Area>) -> Self {
        let areas = Vec::from_iter(areas);
        let whole = areas.iter().copied().reduce(Area::union);
        Self { areas, whole }
    }

    fn meets<C>(&self, input: &Input<C>, ground: Option<Aabb>) -> bool {
        self.whole.zip(ground).is_none_or(|(whole, ground)| {
            let ground = Area::around(&input.space.crs, ground, MARGIN);
            whole.overlaps(&ground) && self.areas.iter().any(|area| area.overlaps(&ground))
        })
    }
}

/// Lists the nodes in reach down to the job's level. A parent comes before its children.
pub fn choose<C: Content>(input: &Input<C>, job: &Job, reach: &Reach) -> Result<Vec<Chosen<C>>> {
    if let (Some(_), Some(why)) = (job.selection.area, input.space.crs.obstacle()) {
        let cause =
            format!("--bbox is in WGS 84, to which its positions cannot be converted: {why}");
        return Err(Error::damaged(&input.label, cause));
    }
    let mut chosen: Vec<Chosen<C>> = Vec::new();
    for (member, content) in input.members.iter().map(|it| &*it.content).enumerate() {
        let scene = content.scene();
        let level_of = |steps: u32| steps / <C::Scene as Graph>::STEPS_PER_LEVEL;
        // A node with no content stands for nothing, so the walk goes on below it.
        let descends = |node: &_, steps| {
            let is_last = job
                .selection
                .level
                .is_some_and(|last| level_of(steps) >= last);
            !(is_last && content.has_content(node))
                && (reach.whole.is_none() || reach.meets(input, content.ground(node)))
        };
        let mut roots = scene.roots();
        roots.retain(|root| {
            reach.whole.is_none() || reach.meets(input, content.ground_of_root(root))
        });
        let mut parents = HashMap::default();
        walk_where(scene, roots, descends, |steps| {
            for step in steps {
                let parent = step.parent.and_then(|id| parents.get(&id).copied());
                let node = match step.found {
                    Found::Node(node) => node,
                    Found::Again => continue,
                    Found::Unreadable(Error::NotFound)
                        if parent.is_none() && content.may_be_empty() =>
                    {
                        continue;
                    }
                    Found::Unreadable(error) => {
                        job.tolerate::<()>(Err(match error {
                            Error::NotFound => {
                                Error::damaged(scene.file_of(&step.id), "is named but missing")
                            }
                            other => other,
                        }))?;
                        mark_upwards(&mut chosen, parent, |it| {
                            !std::mem::replace(&mut it.is_above_damage, true)
                        });
                        continue;
                    }
                };
                let (ground, has_content) = (content.ground(&node), content.has_content(&node));
                let (is_wanted, has_children) = (
                    reach.meets(input, ground),
                    scene.children(&node).next().is_some(),
                );
                if !content.is_additive() && (has_content || !is_wanted && has_children) {
                    mark_upwards(&mut chosen, parent, |it| {
                        std::mem::replace(&mut it.is_leaf, false)
                    });
                }
                if !is_wanted {
                    continue;
                }
                if has_children {
                    parents.insert(step.id.clone(), chosen.len());
                }
                chosen.push(Chosen {
                    member,
                    id: step.id,
                    parent,
                    root: parent.map_or(chosen.len(), |at| chosen[at].root),
                    level: level_of(step.level),
                    has_content,
                    is_leaf: true,
                    is_above_damage: false,
                    ground,
                });
            }
            (job.progress)("Finding nodes", chosen.len() as u64, 0);
            Ok(())
        })?;
    }
    Ok(chosen)
}

/// Changes a node and its ancestors, until `change` says that one was that way already.
fn mark_upwards<C: Content>(
    nodes: &mut [Chosen<C>],
    mut next: Option<usize>,
    change: impl Fn(&mut Chosen<C>) -> bool,
) {
    while let Some(at) = next.filter(|&at| change(&mut nodes[at])) {
        next = nodes[at].parent;
    }
}

/// Returns the error for an export that came out empty, unless the layer itself is empty.
pub fn explain_emptiness<C>(input: &Input<C>, job: &Job) -> Result<()> {
    let cause = match (job.selection.area, job.skipped().first()) {
        (_, Some(damage)) => {
            format!("nothing is left once the damage is skipped, such as {damage}")
        }
        (Some(area), None) => {
            let extent = (input.space.extent).and_then(|it| Area::of(&input.space.crs, it));
            let extent = extent.map_or("it states no extent".into(), |it| {
                format!("its extent is {it}")
            });
            format!("nothing lies in the area {area}; {extent} (west,south,east,north)")
        }
        (None, None) => return Ok(()),
    };
    Err(Error::damaged(&input.label, cause))
}

/// Fails if a node is missing, or if no leaf lies in the job's area by its bounds.
pub fn check_nodes<C: Content>(input: &Input<C>, job: &Job) -> Result<()> {
    let nodes = choose(input, job, &Reach::new(job.selection.area))?;
    match nodes.iter().any(|node| node.is_leaf && node.has_content) {
        true => Ok(()),
        false => explain_emptiness(input, job),
    }
}
