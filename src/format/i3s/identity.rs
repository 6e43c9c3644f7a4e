//! This file finds which features of different nodes are the same feature.
//!
//! An id normally names one feature in the whole layer, at every level and in every leaf that holds
//! a part of it. But I3S 1.6 asks only that an id be unique in its node, and some converters number
//! each node afresh. A [`Census`] of the leaves finds that out, and [`ByValues`] then tells features
//! apart by their attributes.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::quality::FixedState;
use foldhash::{HashMap, HashSet};

use super::{Column, Geometry, Layer};
use crate::format::bounds::Aabb;

/// A mark is what one bundle of a node says about one of its features.
#[derive(Debug, Clone, Copy)]
pub struct Mark {
    /// This is its object id, or else the id in the geometry.
    pub id: Option<u64>,
    /// This is the box around its vertices.
    pub bounds: Option<Aabb>,
    values: Values,
}

/// This is a digest of a feature's attributes other than its object id.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Values {
    /// This is a hash of which fields were read. Only digests of the same fields can be compared.
    fields: u64,
    cells: u64,
}

impl Values {
    fn contradict(self, other: Self) -> bool {
        self.fields == other.fields && self.cells != other.cells
    }
}

impl Mark {
    /// `columns` has an entry for each stored field, which is `None` if it was not read.
    pub fn of_node(layer: &Layer, geometry: &Geometry, columns: &[Option<Column>]) -> Vec<Self> {
        let id_field = layer.object_id_field();
        let ids = id_field.and_then(|at| columns.get(at)?.as_ref());
        let (places, others): (Vec<usize>, Vec<&Column>) = (columns.iter().enumerate())
            .filter(|(at, _)| Some(*at) != id_field)
            .filter_map(|(at, column)| Some((at, column.as_ref()?)))
            .unzip();
        let fields = FixedState::default().hash_one(places);
        let counts = columns.iter().flatten().map(Column::count);
        let count = counts.fold(geometry.features.len(), usize::max);
        let mark = |row: usize| {
            let shape = geometry.features.get(row);
            let object_id = ids
                .filter(|ids| row < ids.count())
                .map(|ids| ids.value(row));
            let mut hasher = FixedState::default().build_hasher();
            for column in others.iter().filter(|column| row < column.count()) {
                column.cell(row).hash(&mut hasher);
            }
            let cells = if others.is_empty() {
                0
            } else {
                hasher.finish()
            };
            Self {
                id: (object_id.and_then(|id| id.as_u64())).or_else(|| shape?.id),
                bounds: shape.and_then(|it| Aabb::of(geometry.positions_of(it).iter().copied())),
                values: Values { fields, cells },
            }
        };
        (0..count).map(mark).collect()
    }

    /// Returns a value that is the same for features with the same attributes.
    pub fn digest(&self) -> (u64, u64) {
        (self.values.fields, self.values.cells)
    }

    /// Takes in another part of the feature, unless its attributes show it to be another feature.
    pub fn absorb(&mut self, part: &Self) -> bool {
        let is_same = !self.values.contradict(part.values);
        if is_same {
            self.bounds = self
                .bounds
                .into_iter()
                .chain(part.bounds)
                .reduce(Aabb::union);
        }
        is_same
    }

    fn is_apart_from(&self, other: &Self) -> bool {
        self.bounds.zip(other.bounds).is_some_and(|(a, b)| {
            let gap = a.min.max(b.min) - a.max.min(b.max);
            // Parts that were cut from one mesh touch but for rounding.
            gap.cmpgt(0.02 * a.union(b).half_size()).any()
        })
    }
}

/// A census holds the ids and attributes of all features in a layer's leaves.
#[derive(Default)]
pub struct Census {
    /// These are the first attributes that each id was seen with.
    first: HashMap<u64, Values>,
    /// These are the attributes of features that have no id, or that differ from the first of their
    /// id.
    others: HashSet<(Option<u64>, Values)>,
    /// These are the first `cells` that were seen for each set of `fields`.
    samples: HashMap<u64, u64>,
    values_vary: bool,
    /// This is the least id that was seen with different attributes.
    contradicted: Option<u64>,
    /// This is the feature of the least id, and whether its parts lie apart.
    least: Option<(Mark, bool)>,
}

impl Census {
    pub fn add(&mut self, mark: Mark) {
        let Mark { id, values, .. } = mark;
        self.values_vary |=
            *self.samples.entry(values.fields).or_insert(values.cells) != values.cells;
        let first = id.map(|id| *self.first.entry(id).or_insert(values));
        if first != Some(values) {
            self.others.insert((id, values));
        }
        if first.is_some_and(|first| first.contradict(values)) {
            self.contradicted = self.contradicted.into_iter().chain(id).min();
        }
        match &mut self.least {
            _ if id.is_none() => {}
            Some((least, is_apart)) if least.id == id => {
                *is_apart |= least.is_apart_from(&mark);
                least.absorb(&mark);
            }
            Some((least, _)) if least.id < id => {}
            _ => self.least = Some((mark, false)),
        }
    }

    /// Returns the least id that stands for more than one feature, if any does.
    pub fn reused_id(&self) -> Option<u64> {
        // Where no attributes tell features apart, only their places can. Leaves that are numbered
        // afresh all hold the least id.
        let (least, is_apart) = self.least?;
        let is_one_described_feature = self.first.len() == 1 && least.values.cells != 0;
        let is_renumbered = is_apart && !self.values_vary && !is_one_described_feature;
        self.contradicted.or(least.id.filter(|_| is_renumbered))
    }

    pub fn by_values(self) -> ByValues {
        let mut owners = HashMap::default();
        let first = self
            .first
            .into_iter()
            .map(|(id, values)| (Some(id), values));
        for (id, values) in first.chain(self.others) {
            owners
                .entry(values)
                .and_modify(|owner| *owner = None)
                .or_insert(id);
        }
        ByValues {
            owners,
            values_vary: self.values_vary,
            is_complete: self.samples.len() == 1,
        }
    }
}

/// This tells features apart in a layer whose ids do not.
pub struct ByValues {
    /// This maps the attributes of each feature in a leaf to the id that alone has them, if one
    /// does.
    owners: HashMap<Values, Option<u64>>,
    values_vary: bool,
    /// The same fields were read in every leaf.
    is_complete: bool,
}

/// An identity says which other parts are of the same feature as a part.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Identity {
    /// Those with this id are.
    Id(u64),
    /// Those with this digest of their attributes are.
    Values(u64, u64),
    /// None is.
    Own,
    /// It is a coarser picture of a feature that cannot be named.
    Repeat,
}

impl ByValues {
    pub fn identity(&self, mark: &Mark, is_leaf: bool) -> Identity {
        let by_values = Identity::Values(mark.values.fields, mark.values.cells);
        match (is_leaf, self.owners.get(&mark.values)) {
            // One id with attributes that no other has is a feature that is split over leaves.
            (true, Some(Some(_))) if self.values_vary => by_values,
            (true, _) => Identity::Own,
            // A coarser node repeats the features of its leaves, unless its attributes prove otherwise.
            (false, None) if self.values_vary && self.is_complete => by_values,
            (false, _) => Identity::Repeat,
        }
    }

    /// Gives a test that passes each feature once. It is told whether the feature's node is a leaf.
    pub fn first_sightings(&self) -> impl FnMut(&Mark, bool) -> bool {
        let mut seen = HashSet::default();
        move |mark, is_leaf| match self.identity(mark, is_leaf) {
            Identity::Own => true,
            Identity::Repeat => false,
            shared => seen.insert(shared),
        }
    }
}
