//! Writes the points of a cloud's leaves as LAS or LAZ.

use std::io::{self, Seek, Write};
use std::os::unix::fs::FileExt;

use glam::DVec3;
use laz::ParLasZipCompressor;

use super::content::{Content, Input};
use super::job::{Job, Target};
use super::nodes::{self, Chosen, Reach};
use crate::format::bounds::Aabb;
use crate::format::las::{Cloud, Layout, Survey, Tally};
use crate::scene::{Points, Scene};
use crate::source::{Error, Result};

/// LAZ compresses points in chunks of this many, each on one core.
const CHUNK_POINTS: usize = 50_000;
const MOST_CHUNKS: usize = 32;
/// Heights on earth lie within this many units of zero, whether those are metres or feet.
const HEIGHTS: f64 = 50_000.0;

pub fn write_laz<C: Content>(input: &Input<C>, job: &Job, target: Target) -> Result<()> {
    write(input, job, target, true)
}

pub fn write_las<C: Content>(input: &Input<C>, job: &Job, target: Target) -> Result<()> {
    write(input, job, target, false)
}

fn write<C: Content>(input: &Input<C>, job: &Job, target: Target, compresses: bool) -> Result<()> {
    let mut leaves = nodes::choose(input, job, &Reach::new(job.selection.area))?;
    leaves.retain(|node| node.is_leaf && node.has_content);
    let export = Export {
        input,
        job,
        target,
        leaves,
    };
    let mut sample = Points::default();
    for leaf in &export.leaves {
        sample = job.tolerate(export.read(leaf))?.unwrap_or_default();
        if !sample.positions.is_empty() {
            break;
        }
    }
    for (name, _) in sample
        .columns
        .iter()
        .filter(|(_, column)| column.numbers().is_none())
    {
        log::warn!(
            "{}: the attribute {name} is left out, as LAS holds no text",
            input.label
        );
    }
    // The header must be settled before the first point. So the nodes' bounds and the first node's
    // values stand for the whole, and the file is written again if they prove wrong.
    let sample = Cloud::of(&sample.positions, &sample.columns);
    let mut survey = Survey::of(&sample);
    if let Some(Aabb { min, max }) = export
        .leaves
        .iter()
        .filter_map(|it| it.ground)
        .reduce(Aabb::union)
    {
        survey.widen(Aabb {
            min: min.with_z(-HEIGHTS),
            max: max.with_z(HEIGHTS),
        });
    }
    for _ in 0..2 {
        let (space, unwritable) = (&input.space, |cause| Error::damaged(&input.label, cause));
        let layout = Layout::new(
            &sample,
            survey,
            space.crs.is_geographic,
            space.full_wkt.as_deref(),
            compresses,
        );
        match export.attempt(&layout.map_err(unwritable)?, &mut survey)? {
            Some(0) => return nodes::explain_emptiness(input, job),
            Some(_) => return Ok(()),
            None => {}
        }
    }
    Err(Error::unavailable(
        &input.label,
        "changed while it was being exported",
    ))
}

struct Export<'a, C: Content> {
    input: &'a Input<C>,
    job: &'a Job<'a>,
    target: Target<'a>,
    leaves: Vec<Chosen<C>>,
}

impl<C: Content> Export<'_, C> {
    fn read(&self, leaf: &Chosen<C>) -> Result<Points> {
        self.input.members[leaf.member].content.cloud(&leaf.id)
    }

    /// Returns the number of points written, or `None` if some do not fit the layout. `survey` then
    /// covers them all.
    fn attempt(&self, layout: &Layout, survey: &mut Survey) -> Result<Option<u64>> {
        let (Target { mut file, .. }, failure) = (self.target, |cause| self.target.failure(cause));
        let header = |tally: &Tally| {
            layout
                .header(tally)
                .map_err(|cause| Error::damaged(self.target.name, cause))
        };
        let (mut tally, mut fits) = (Tally::default(), true);
        file.set_len(0)
            .and_then(|()| file.rewind())
            .map_err(failure)?;
        file.write_all(&header(&tally)?).map_err(failure)?;
        let mut body = Body::new(self.target, layout).map_err(failure)?;
        let encode = |leaf: &Chosen<C>| {
            let Points { positions, columns } = self.read(leaf)?;
            let cloud = Cloud::of(&positions, &columns);
            let own = Survey::of(&cloud);
            let records = layout
                .admits(&own)
                .then(|| layout.encode(&cloud, self.select(&positions).as_deref()));
            let scene = self.input.members[leaf.member].content.scene();
            let damaged = |cause| Error::damaged(scene.file_of(&leaf.id), cause);
            Ok((own, records.transpose().map_err(damaged)?))
        };
        self.job.stream(
            "Writing",
            self.input.is_remote,
            &self.leaves,
            encode,
            |_, made| {
                let Some((own, records)) = made else {
                    return Ok(());
                };
                survey.merge(own);
                fits &= records.is_some();
                if let Some((bytes, own)) = records.filter(|_| fits) {
                    tally.merge(&own);
                    body.push(&bytes).map_err(failure)?;
                }
                self.target.admit(file.metadata().map_err(failure)?.len())
            },
        )?;
        body.finish().map_err(failure)?;
        file.write_all_at(&header(&tally)?, 0).map_err(failure)?;
        Ok(fits.then_some(tally.count))
    }

    fn select(&self, positions: &[DVec3]) -> Option<Vec<bool>> {
        Some(
            self.job
                .selection
                .area?
                .select(&self.input.space.crs, positions),
        )
    }
}

/// The records of a file. They wait until there are enough to compress on every core.
struct Body<'a> {
    file: &'a std::fs::File,
    compressor: Option<ParLasZipCompressor<io::BufWriter<&'a std::fs::File>>>,
    waiting: Vec<u8>,
    batch_bytes: usize,
}

impl<'a> Body<'a> {
    fn new(Target { file, .. }: Target<'a>, layout: &Layout) -> io::Result<Self> {
        let compressor = layout.compression.clone().map(|record| {
            let mut compressor = ParLasZipCompressor::new(io::BufWriter::new(file), record)
                .map_err(io::Error::other)?;
            compressor
                .reserve_offset_to_chunk_table()
                .map(|()| compressor)
        });
        let chunk_bytes = CHUNK_POINTS * layout.record_bytes();
        let chunks = (4 * rayon::current_num_threads())
            .min(MOST_CHUNKS)
            .min((64 << 20) / chunk_bytes);
        Ok(Self {
            file,
            compressor: compressor.transpose()?,
            waiting: Vec::new(),
            batch_bytes: chunks.max(1) * chunk_bytes,
        })
    }

    fn push(&mut self, records: &[u8]) -> io::Result<()> {
        let Some(compressor) = &mut self.compressor else {
            return self.file.write_all(records);
        };
        self.waiting.extend(records);
        let ready = self.waiting.len() - self.waiting.len() % self.batch_bytes;
        if ready > 0 {
            compressor.compress_many(&self.waiting[..ready])?;
            self.waiting.drain(..ready);
        }
        Ok(())
    }

    fn finish(self) -> io::Result<()> {
        let Some(mut compressor) = self.compressor else {
            return Ok(());
        };
        compressor.compress_many(&self.waiting)?;
        compressor.done().map_err(io::Error::other)?;
        compressor.into_inner().flush()
    }
}
