//! Chooses the nodes, and writes the package part by part.

use std::sync::Arc;

use foldhash::HashMap;

use super::choice::Choice;
use super::entries::{self, Entry};
use super::index;
use super::layer;
use super::statistics::{Statistics, Summary};
use crate::export::area::Area;
use crate::export::content::{Input, Member};
use crate::export::job::{Job, Progress, Selection};
use crate::export::nodes::{self, Reach};
use crate::export::plan::Plan;
use crate::export::survey::Survey;
use crate::format::bounds::Aabb;
use crate::format::i3s::LayerType;
use crate::format::keys;
use crate::pack::metadata::{self, NodeTally};
use crate::pack::{self, EntryWriter, Replacement};
use crate::scene::i3s::I3sLayer;
use crate::source::{Error, Optional, Result};
use crate::store::decode;

/// Writes what a layer has in an area as a package, and returns its size.
pub fn write(
    layer: I3sLayer,
    area: Area,
    file: &Replacement,
    progress: Progress,
) -> pack::Result<u64> {
    let layer = Arc::new(layer);
    let job = Job::new(
        Selection {
            area: Some(area),
            ..Selection::default()
        },
        progress,
    );
    let mut input = Input::of_layer(&layer)?;
    // An export leaves out a Building's overview, and a package needs it.
    let mut sublayers = Vec::new();
    for entry in layer.document.sublayers() {
        let Some(content) = layer.sublayer(entry).optional()? else {
            continue;
        };
        if !entry.is_empty
            && !input
                .members
                .iter()
                .any(|it| Arc::ptr_eq(&it.content, &content))
        {
            input.members.push(Member {
                content: content.clone(),
                sublayer: None,
            });
        }
        sublayers.push((entry.id, content));
    }
    let (nodes, survey) = match input.kind {
        LayerType::PointCloud => (
            nodes::choose(&input, &job, &Reach::new([area]))?,
            Survey::default(),
        ),
        _ => Plan::new(&input, &job, |_| Ok(())).map(|plan| (plan.nodes, plan.survey))?,
    };
    let owners = survey
        .nodes
        .iter()
        .map(|(at, owners)| (*at, &owners[..]))
        .collect();
    let choice = Choice {
        input: &input,
        job: &job,
        area,
        nodes: &nodes,
        survey: &survey,
        owners,
    };
    let earliest = pack::earliest_mtime(&file.target);
    let package = pack::write_package(file, 0, &|_, _| (), earliest, |writer| {
        let mut out = Output {
            writer,
            crcs: HashMap::default(),
            nodes: NodeTally::default(),
        };
        choice.write_layers(&layer, &sublayers, &mut out)?;
        let present = metadata::read(&*layer.source).ok().flatten();
        let complete = metadata::complete(present.unwrap_or_default(), &*layer.source, out.nodes);
        Ok(out.writer.add(keys::METADATA, &complete)?)
    })?;
    Ok(package.bytes().size())
}

/// The package that is being written.
struct Output<'a, 'b> {
    writer: &'a mut EntryWriter<'b>,
    /// Nodes may share a resource, which is then written once.
    crcs: HashMap<String, u32>,
    nodes: NodeTally,
}

impl Output<'_, '_> {
    fn add(&mut self, entries: impl IntoIterator<Item = Entry>) -> Result<()> {
        for Entry { name, stored } in entries {
            let crc = stored.crc()?;
            match self.crcs.insert(name.clone(), crc) {
                None => self.writer.add(&name, &*stored)?,
                Some(earlier) if earlier == crc => continue,
                Some(_) => {
                    return Err(Error::damaged(
                        name,
                        "is shared by nodes that keep different parts of it",
                    ));
                }
            }
            self.nodes.add(NodeTally::of_entry(&name, || {
                Ok(decode::gunzip(&name, stored)?.0)
            })?);
        }
        Ok(())
    }
}

impl Choice<'_> {
    fn write_layers(
        &self,
        top: &Arc<I3sLayer>,
        sublayers: &[(u64, Arc<I3sLayer>)],
        out: &mut Output,
    ) -> Result<()> {
        let mut summary = Summary::open(top)?;
        let (mut written, mut emptied) = (Vec::new(), Vec::new());
        for (id, layer) in sublayers
            .iter()
            .map(|(id, it)| (Some(*id), it))
            .chain([(None, top)])
        {
            let mut statistics = Statistics::new(layer);
            let (tree, bounds) = self.write_nodes(layer, |mut node| {
                statistics.add(&mut node, |values| {
                    id.into_iter().for_each(|id| summary.add(id, layer, values))
                });
                out.add(node.entries)
            })?;
            if let Some(paging) = layer.document.paging() {
                out.add(index::pages(layer, paging, &tree)?)?;
            }
            index::documents(layer, &tree).try_for_each(|entry| out.add([entry?]))?;
            out.add(statistics.finish(layer)?)?;
            entries::each_symbol(layer, |entry| out.add([entry]))?;
            emptied.extend(id.filter(|_| bounds.is_none()));
            let lacks_draco = tree
                .values()
                .any(|node| node.counts.is_some_and(|it| it.lacks_draco));
            written.push((layer, bounds, lacks_draco));
        }
        let Some(whole) = written.iter().filter_map(|it| it.1).reduce(Aabb::union) else {
            return nodes::explain_emptiness(self.input, self.job);
        };
        for (layer, bounds, lacks_draco) in written {
            out.add([layer::document(
                layer,
                bounds.unwrap_or(whole),
                lacks_draco,
                &emptied,
            )?])?;
        }
        out.add(summary.finish(top)?)
    }
}
