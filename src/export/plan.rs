//! The features that an export holds, and the second reading, which hands them to a writer.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::os::unix::fs::FileExt;

use super::content::{Content, Input, Part};
use super::job::Job;
use super::nodes::{self, Chosen, Reach};
use super::survey::{Owner, Survey};
use crate::source::{Error, Result};
use crate::store::spool;

/// The nodes and the features of one export.
pub struct Plan<'a, C: Content> {
    pub input: &'a Input<C>,
    pub job: &'a Job<'a>,
    pub nodes: Vec<Chosen<C>>,
    pub survey: Survey,
}

/// One node, with those of its parts that are exported.
pub struct Visit<'a, C: Content> {
    pub node: &'a Chosen<C>,
    pub node_name: String,
    pub sublayer: Option<&'a str>,
    /// Each comes with the number of its feature, and has a value for each of the plan's fields.
    pub parts: Vec<(u32, Part)>,
}

impl<'a, C: Content> Plan<'a, C> {
    /// `check` may refuse the export by its nodes, before the features of any are read.
    pub fn new(
        input: &'a Input<C>,
        job: &'a Job,
        check: impl FnOnce(&[Chosen<C>]) -> Result<()>,
    ) -> Result<Self> {
        let area = job.selection.area;
        let mut nodes = nodes::choose(input, job, &Reach::new(area))?;
        check(&nodes)?;
        let mut survey = Survey::of(input, job, &nodes)?;
        // A feature that touches the area may have more parts in nodes that do not.
        let mut areas = Vec::from_iter(area);
        while area.is_some() {
            let overhangs = std::mem::take(&mut survey.overhangs).into_iter();
            let near = overhangs.filter(|(feature, _)| survey.features[*feature as usize].is_near);
            areas.extend(near.map(|(_, ground)| ground));
            let more = nodes::choose(input, job, &Reach::new(areas.iter().copied()))?;
            if more.len() == nodes.len() {
                break;
            }
            survey = Survey::of(input, job, &more)?;
            nodes = more;
        }
        if !survey
            .features
            .iter()
            .any(|it| it.is_selected && it.finest_parts > 0)
        {
            nodes::explain_emptiness(input, job)?;
        }
        Ok(Self {
            input,
            job,
            nodes,
            survey,
        })
    }

    /// Returns the number of a feature's parts that are exported.
    pub fn parts_of(&self, feature: u32) -> u32 {
        self.survey.features[feature as usize].finest_parts
    }

    /// Runs `work` on every core for each node that has a part to export, and hands its results to
    /// `take`, always in the same order.
    pub fn stream<T: Send>(
        &self,
        work: impl Fn(Visit<C>) -> Result<T> + Sync,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        let surveyed = self.survey.nodes.iter();
        let wanted = Vec::from_iter(
            surveyed.filter(|(_, owners)| owners.iter().any(|it| self.survey.is_exported(it))),
        );
        let read = |(at, owners): &&(usize, Vec<Owner>)| {
            let node = &self.nodes[*at];
            let member = &self.input.members[node.member];
            let all = member.content.parts(&node.id, &self.nodes[node.root].id)?;
            if all.parts.len() != owners.len() {
                return Err(Error::unavailable(
                    &self.input.label,
                    "changed while it was being exported",
                ));
            }
            let arrange = self.survey.fields.arranger(&all.fields);
            let owned = all.parts.into_iter().zip(owners);
            let parts = owned
                .filter(|(_, owner)| self.survey.is_exported(owner))
                .map(|(part, owner)| {
                    let values = arrange(part.values);
                    (owner.feature, Part { values, ..part })
                });
            work(Visit {
                node,
                node_name: all.node_name,
                sublayer: member.sublayer.as_deref(),
                parts: parts.collect(),
            })
        };
        let is_remote = self.input.is_remote;
        self.job
            .stream("Writing", is_remote, &wanted, read, |_, made| {
                made.map_or(Ok(()), &mut take)
            })
    }
}

/// Joins the parts of features that are split over nodes. A writer gives each part as a small head,
/// of which the first is kept, and a body, which waits in a temporary file.
pub struct Joiner<Head> {
    waiting: BTreeMap<u32, (Head, Vec<(u64, usize)>)>,
    file: Option<BufWriter<File>>,
    size: u64,
}

/// The head of a feature, and the bodies of its parts.
pub type Joined<Head> = (Head, Vec<Vec<u8>>);

impl<Head> Default for Joiner<Head> {
    fn default() -> Self {
        Self {
            waiting: BTreeMap::new(),
            file: None,
            size: 0,
        }
    }
}

impl<Head> Joiner<Head> {
    /// Returns the feature if this was the last of its `parts`.
    pub fn add(
        &mut self,
        feature: u32,
        parts: u32,
        head: Head,
        body: Vec<u8>,
    ) -> Result<Option<Joined<Head>>> {
        if parts == 1 {
            return Ok(Some((head, vec![body])));
        }
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(BufWriter::new(spool::temp_file().map_err(failure)?)),
        };
        file.write_all(&body).map_err(failure)?;
        let (_, places) = self.waiting.entry(feature).or_insert((head, Vec::new()));
        places.push((self.size, body.len()));
        self.size += body.len() as u64;
        match places.len() == parts as usize {
            true => self.remove(feature),
            false => Ok(None),
        }
    }

    /// Returns a feature that still lacks a part, because its node was skipped.
    pub fn next_incomplete(&mut self) -> Result<Option<Joined<Head>>> {
        self.waiting
            .keys()
            .next()
            .copied()
            .map_or(Ok(None), |first| self.remove(first))
    }

    fn remove(&mut self, feature: u32) -> Result<Option<Joined<Head>>> {
        let Some(((head, places), file)) = self.waiting.remove(&feature).zip(self.file.as_mut())
        else {
            return Ok(None);
        };
        file.flush().map_err(failure)?;
        let bodies = places.into_iter().map(|(offset, size)| {
            let mut body = vec![0; size];
            file.get_ref()
                .read_exact_at(&mut body, offset)
                .map_err(failure)?;
            Ok(body)
        });
        Ok(Some((head, bodies.collect::<Result<_>>()?)))
    }
}

pub fn failure(cause: std::io::Error) -> Error {
    Error::io("a temporary file (TMPDIR says where)", cause)
}
