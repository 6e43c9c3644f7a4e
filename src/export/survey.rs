//! The first reading of an export's nodes, which finds out what belongs to which feature.
//!
//! A layer holds a feature at several levels, and may split it over nodes. Its finest parts are
//! those in leaves, and those in inner nodes that are not repeated further down.

use std::cmp::Reverse;

use foldhash::HashMap;
use glam::DVec3;

use super::area::Area;
use super::content::{Content, Input, Part};
use super::fields::{Field, FieldType, Fields};
use super::job::Job;
use super::nodes::Chosen;
use crate::format::bounds::Aabb;
use crate::format::earth::unwrap_longitude;
use crate::format::glb::Mode;
use crate::format::i3s::{ByValues, Census, Identity, LayerType, Mark};
use crate::source::Result;

/// Parts that were cut from one mesh touch, but for this many metres of rounding.
const ROUNDING: f64 = 0.05;

/// What the survey found. It takes a few bytes for each part and feature, and holds no geometry.
#[derive(Default)]
pub struct Survey {
    /// The index of each node that was read, deepest first, and the owner of each of its parts.
    pub nodes: Vec<(usize, Vec<Owner>)>,
    pub features: Vec<Tally>,
    /// A point on each feature that has several finest parts.
    pub anchors: HashMap<u32, DVec3>,
    pub fields: Fields,
    pub id_type: FieldType,
    /// The box around the finest parts that touch the area.
    pub bounds: Option<Aabb>,
    pub has_multipoints: bool,
    /// The ground of each part that does not lie within the area, and its feature.
    pub overhangs: Vec<(u32, Area)>,
}

/// The feature that a part belongs to.
#[derive(Clone, Copy)]
pub struct Owner {
    pub feature: u32,
    pub is_finest: bool,
}

/// What is known of one feature.
#[derive(Clone, Copy)]
pub struct Tally {
    pub finest_parts: u32,
    /// The deepest level that holds it.
    level: u16,
    /// One of its finest parts touches the area. If it has none, a coarser one does.
    pub is_selected: bool,
    /// One of its parts, at any level, touches the area.
    pub is_near: bool,
}

/// What the survey needs of a part.
struct Outline {
    is_feature: bool,
    id: Option<u64>,
    mark: Option<Mark>,
    bounds: Option<Aabb>,
    points: usize,
    touches: bool,
    overhang: Option<Area>,
}

impl Survey {
    /// Only all of a layer's leaves show whether its ids tell its features apart. The first try
    /// assumes that they do.
    pub fn of<C: Content>(input: &Input<C>, job: &Job, nodes: &[Chosen<C>]) -> Result<Self> {
        let mut rules = Vec::from_iter(input.members.iter().map(|_| None));
        let survey = Self::by_rules(input, job, nodes, &mut rules)?;
        if rules.iter().all(Option::is_none) {
            return Ok(survey);
        }
        drop(survey);
        Self::by_rules(input, job, nodes, &mut rules)
    }

    pub fn is_selected(&self, owner: &Owner) -> bool {
        self.features[owner.feature as usize].is_selected
    }

    /// Says whether a part is a finest one of a selected feature.
    pub fn is_exported(&self, owner: &Owner) -> bool {
        owner.is_finest && self.is_selected(owner)
    }

    /// `rules` gains an entry for each member whose ids prove not to tell its features apart.
    fn by_rules<C: Content>(
        input: &Input<C>,
        job: &Job,
        nodes: &[Chosen<C>],
        rules: &mut [Option<ByValues>],
    ) -> Result<Self> {
        let mut survey = Self::default();
        let has_features = input.kind != LayerType::IntegratedMesh;
        let mut is_above_damage = Vec::from_iter(nodes.iter().map(|it| it.is_above_damage));
        let mut order = Vec::from_iter(0..nodes.len());
        order.retain(|&at| nodes[at].has_content && (has_features || nodes[at].is_leaf));
        order.sort_by_key(|&at| (nodes[at].member, Reverse(nodes[at].level)));
        for member in input.members.iter().filter(|_| has_features) {
            survey
                .fields
                .add(&job.tolerate(member.content.fields())?.unwrap_or_default());
        }
        for order in order.chunk_by(|&a, &b| nodes[a].member == nodes[b].member) {
            let member = nodes[order[0]].member;
            let (content, rule) = (&input.members[member].content, &mut rules[member]);
            let (mut census, mut lacks_ids) = (Census::default(), false);
            let mut known = HashMap::default();
            let read = |&at: &usize| {
                let mut node = content.parts(&nodes[at].id, &nodes[nodes[at].root].id)?;
                for fault in node.faults {
                    job.tolerate::<()>(Err(fault))?;
                }
                widen(&mut node.fields, &node.parts);
                let outlines = node.parts.iter().map(|part| Outline::of(part, input, job));
                Ok((node.fields, Vec::from_iter(outlines)))
            };
            job.stream("Reading", input.is_remote, order, read, |&at, read| {
                let node = &nodes[at];
                if let Some(parent) = node.parent {
                    let mut next = (read.is_none() || is_above_damage[at]).then_some(parent);
                    while let Some(above) = next.filter(|&it| !is_above_damage[it]) {
                        (is_above_damage[above], next) = (true, nodes[above].parent);
                    }
                }
                let Some((fields, outlines)) = read else {
                    return Ok(());
                };
                survey.fields.add(&fields);
                let owners = outlines.into_iter().map(|part| {
                    if let Some(mark) = part.mark.filter(|_| rule.is_none() && node.is_leaf) {
                        census.add(mark);
                    }
                    lacks_ids |= part.is_feature && part.id.is_none() && !node.is_leaf;
                    let identity = match (rule.as_ref().zip(part.mark), part.id) {
                        (Some((rule, mark)), _) => rule.identity(&mark, node.is_leaf),
                        (None, Some(id)) => Identity::Id(id),
                        (None, None) if node.is_leaf => Identity::Own,
                        (None, None) => Identity::Repeat,
                    };
                    let next = survey.features.len() as u32;
                    let feature = match identity {
                        Identity::Own | Identity::Repeat => next,
                        shared => *known.entry(shared).or_insert(next),
                    };
                    if feature == next {
                        survey.features.push(Tally {
                            finest_parts: 0,
                            level: node.level as u16,
                            is_selected: false,
                            is_near: false,
                        });
                    }
                    let is_deepest = survey.features[feature as usize].level == node.level as u16;
                    let is_new = is_deepest && identity != Identity::Repeat && !is_above_damage[at];
                    let owner = Owner {
                        feature,
                        is_finest: node.is_leaf || is_new,
                    };
                    survey.add(owner, &part, input.space.crs.is_geographic);
                    owner
                });
                let owners = owners.collect();
                survey.nodes.push((at, owners));
                Ok(())
            })?;
            if rule.is_none() && (lacks_ids || census.reused_id().is_some()) {
                *rule = Some(census.by_values());
            }
        }
        Ok(survey)
    }

    fn add(&mut self, Owner { feature, is_finest }: Owner, part: &Outline, is_geographic: bool) {
        let tally = &mut self.features[feature as usize];
        tally.is_near |= part.touches;
        tally.is_selected |= part.touches && (is_finest || tally.finest_parts == 0);
        self.overhangs
            .extend(part.overhang.map(|area| (feature, area)));
        if !is_finest {
            return;
        }
        tally.finest_parts += 1;
        self.id_type = self.id_type.admit(&part.id.into());
        self.has_multipoints |= part.points > 1 || part.points == 1 && tally.finest_parts > 1;
        let Some(mut bounds) = part.bounds else {
            return;
        };
        if tally.finest_parts > 1 {
            self.anchors.entry(feature).or_insert(bounds.center());
        }
        if let Some(all) = self.bounds.filter(|_| is_geographic) {
            let turns = unwrap_longitude(bounds.min.x, all.center().x) - bounds.min.x;
            (bounds.min.x, bounds.max.x) = (bounds.min.x + turns, bounds.max.x + turns);
        }
        if part.touches {
            self.bounds = Some(self.bounds.map_or(bounds, |all| all.union(bounds)));
        }
    }
}

impl Outline {
    fn of<C>(part: &Part, input: &Input<C>, job: &Job) -> Self {
        let (bounds, crs) = (part.bounds(), &input.space.crs);
        let (mut touches, mut overhang) = (job.selection.area.is_none(), None);
        if let Some((area, bounds)) = job.selection.area.zip(bounds) {
            let ground = Area::around(crs, bounds, ROUNDING);
            touches = area.holds(&ground)
                || area.overlaps(&ground) && part.elements().any(|it| area.touches(crs, it));
            overhang = Some(ground).filter(|it| part.id.is_some() && !area.holds(it));
        }
        Self {
            is_feature: part.is_feature,
            id: part.id,
            mark: part.mark,
            bounds,
            points: part.corners(Mode::Points).len(),
            touches,
            overhang,
        }
    }
}

fn widen(fields: &mut [Field], parts: &[Part]) {
    for part in parts {
        for (field, value) in fields.iter_mut().zip(&part.values) {
            field.kind = field.kind.admit(value);
        }
    }
}
