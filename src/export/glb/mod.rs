//! Writes features as one binary glTF, with a named node for each.
//!
//! Each thread writes the pieces of one scene node as a small glb, and `joined` puts those together.

mod joined;

use std::collections::BTreeSet;

use serde_json::{Map, Value, json};

use self::joined::{Fragment, JoinedFile, LIMIT, too_large};
use super::content::{Content, Input};
use super::job::{Job, Target};
use super::meshes::{self, Frame};
use super::nodes::Chosen;
use super::plan::{Joined, Joiner, Plan, Visit};
use crate::format::glb::{Model, Placement};
use crate::scene::{Graph, Scene};
use crate::source::{Error, Result};

/// The size of a large export is foreseen from this many of its nodes.
const SAMPLES: usize = 32;

pub fn write<C: Content>(input: &Input<C>, job: &Job, target: Target) -> Result<()> {
    let plan = Plan::new(input, job, |nodes| refuse_early(input, nodes, target))?;
    let frame = Frame::new(&input.space, plan.survey.bounds);
    let make = |visit: Visit<C>| {
        let (node, sublayer) = (visit.node, visit.sublayer);
        let (mut model, pieces) = meshes::pieces(&plan, &frame, visit)?;
        let mut heads = Vec::new();
        for piece in pieces {
            let named = plan
                .survey
                .fields
                .names()
                .map(str::to_owned)
                .zip(piece.values);
            let added = [
                ("_id".to_owned(), piece.id.into()),
                ("_sublayer".to_owned(), sublayer.into()),
            ];
            let mut extras = Map::new();
            for (name, value) in named.chain(added).filter(|(_, value)| !value.is_null()) {
                extras.entry(name).or_insert(value);
            }
            let head = json!({"name": piece.name, "translation": piece.anchor, "extras": extras});
            heads.push((piece.feature, head.to_string(), piece.meshes.len()));
            model.meshes.extend(piece.meshes);
        }
        let scene = input.members[node.member].content.scene();
        let fragment =
            fragment(&mut model).map_err(|cause| Error::damaged(scene.file_of(&node.id), cause))?;
        Ok((fragment, heads, model.notes))
    };
    let (mut file, mut joiner, mut notes) =
        (JoinedFile::new(target)?, Joiner::default(), BTreeSet::new());
    let add = |file: &mut JoinedFile, (head, bodies): Joined<String>| file.add_node(&head, &bodies);
    plan.stream(make, |(fragment, heads, own_notes)| {
        notes.extend(own_notes);
        let mut primitives = file.add(fragment)?.into_iter();
        for (feature, head, meshes) in heads {
            let body = Vec::from_iter(primitives.by_ref().take(meshes).flatten()).join(",");
            let whole = joiner.add(feature, plan.parts_of(feature), head, body.into_bytes())?;
            whole.map_or(Ok(()), |whole| add(&mut file, whole))?;
        }
        Ok(())
    })?;
    while let Some(feature) = joiner.next_incomplete()? {
        add(&mut file, feature)?;
    }
    let mut extras = frame.description();
    extras["notes"] = Value::from_iter(notes);
    file.finish(&input.name, &extras)
}

/// Writes a model with one placement for each of its meshes.
fn fragment(model: &mut Model) -> crate::format::Result<Fragment> {
    let placement = |at| Placement {
        mesh: Some(at),
        ..Placement::default()
    };
    model.placements = (0..model.meshes.len()).map(placement).collect();
    Fragment::parse(model.write()?)
}

/// Refuses an export whose leaves, going by a sample of them, are sure to be too large.
fn refuse_early<C: Content>(input: &Input<C>, nodes: &[Chosen<C>], target: Target) -> Result<()> {
    let leaves = Vec::from_iter(nodes.iter().filter(|it| it.is_leaf && it.has_content));
    if leaves.len() < 8 * SAMPLES {
        return Ok(());
    }
    let sample = Vec::from_iter((0..SAMPLES).map(|at| leaves[at * leaves.len() / SAMPLES]));
    let measured = input.members[0]
        .content
        .scene()
        .in_parallel(&sample, |leaf| {
            let mut model = input.members[leaf.member]
                .content
                .scene()
                .model(&leaf.id)
                .ok()?;
            model.meshes = std::mem::take(&mut model.meshes)
                .into_iter()
                .map(|it| meshes::compact(it, &model))
                .collect();
            Some(fragment(&mut model).ok()?.sizes())
        });
    // An image that many nodes share is written only once.
    let all_images = Vec::from_iter(measured.iter().flatten().flat_map(|(_, images)| images));
    let is_own =
        |image: &&(u128, usize)| all_images.iter().filter(|it| **it == *image).count() == 1;
    let sizes = measured.iter().map(|measured| {
        let (geometry, images) = measured.as_ref()?;
        Some(geometry + images.iter().filter(is_own).map(|it| it.1).sum::<usize>())
    });
    let sizes = Vec::from_iter(sizes.map(|size| size.unwrap_or(0) as f64));
    let (count, total) = (SAMPLES as f64, leaves.len() as f64);
    let mean = sizes.iter().sum::<f64>() / count;
    let variance = sizes.iter().map(|size| (size - mean).powi(2)).sum::<f64>() / (count - 1.0);
    match (mean - 3.0 * (variance / count).sqrt()) * total > LIMIT as f64 {
        true => Err(too_large(target, Some((mean * total) as u64))),
        false => Ok(()),
    }
}
