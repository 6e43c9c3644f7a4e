//! Writes a package into a replacement file, syncs it, and reads it back.

use std::io::Write;
use std::sync::Arc;
use std::time::SystemTime;

use super::conveyor::Conveyor;
use super::replacement::Replacement;
use super::{At, Error, Progress, Result};
use crate::format::zip::writer::Writer;
use crate::source::package::{Package, verify_crc};
use crate::source::{self, Blob, Origin, Source};
use crate::store::{FileBlob, decode};

/// Takes the entries of a new package.
pub struct Sink<'a> {
    writer: Writer<&'a mut dyn Write>,
    target: String,
    count: u64,
    /// Entries that are copied with the wrong CRC that they came with.
    known_damaged: Vec<String>,
}

impl Sink<'_> {
    pub fn add(&mut self, name: &str, stored: &dyn Blob) -> source::Result<()> {
        self.write(name, stored.crc()?, stored)
    }

    /// Copies an entry with the CRC that its source claims. Damage is carried over as it is,
    /// neither hidden behind a new CRC nor allowed to hold up edits to other entries.
    pub fn carry_over(
        &mut self,
        name: &str,
        stored: &dyn Blob,
        claimed_crc: u32,
    ) -> source::Result<()> {
        if let Err(damage) = verify_crc(name, stored.crc()?, claimed_crc) {
            log::warn!("{damage}; it is copied as it is");
            self.known_damaged.push(name.to_owned());
        }
        self.write(name, claimed_crc, stored)
    }

    fn write(&mut self, name: &str, crc: u32, stored: &dyn Blob) -> source::Result<()> {
        self.count += 1;
        let written = match stored.as_slice() {
            Some(held) => self.writer.add(name, crc, held),
            None => self
                .writer
                .add_from(name, crc, stored.size(), decode::buffered(stored)),
        };
        written.map_err(|cause| source::Error::io(&self.target, cause))
    }
}

/// Writes what `fill` adds, and gives the result as a package once every entry has been read back.
pub fn write_package(
    replacement: &Replacement,
    expected_bytes: u64,
    progress: Progress<'_>,
    mtime: impl FnOnce() -> SystemTime,
    fill: impl FnOnce(&mut Sink<'_>) -> Result<()>,
) -> Result<Package> {
    let Replacement { file, target, .. } = replacement;
    let label = target.display().to_string();
    std::thread::scope(|scope| {
        let mut output = Conveyor::start(scope, file, |written| {
            progress(written, expected_bytes.max(written))
        });
        let mut sink = Sink {
            writer: Writer::new(&mut output),
            target: label.clone(),
            count: 0,
            known_damaged: Vec::new(),
        };
        fill(&mut sink)?;
        let Sink {
            writer,
            count,
            known_damaged,
            ..
        } = sink;
        writer.finish().at(target)?;
        replacement.take_on_attributes()?;
        file.set_modified(mtime()).at(target)?;
        let syncing = scope.spawn(|| output.sync());

        let mtime = file
            .metadata()
            .and_then(|written| written.modified())
            .at(target)?;
        let bytes = Arc::new(FileBlob::new(file.try_clone().at(target)?, &label)?);
        let package = Package::open(bytes, Origin::local(&label, mtime, true), |_| None)?;
        read_back(&package, count, &known_damaged).map_err(|fault| {
            Error::Refused(format!(
                "{label}: the new package failed its check: {fault}"
            ))
        })?;
        syncing
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            .at(target)?;
        Ok(package)
    })
}

fn read_back(package: &Package, expected: u64, known_damaged: &[String]) -> source::Result<()> {
    let mut found = 0;
    package.stream(&mut |name, streamed| {
        found += 1;
        let streamed = streamed?;
        match streamed
            .unchecked_crc
            .map(|claimed| verify_crc(name, streamed.bytes.crc()?, claimed))
        {
            Some(Err(_)) if known_damaged.iter().any(|known| known == name) => Ok(()),
            other => other.unwrap_or(Ok(())),
        }
    })?;
    if found == expected {
        Ok(())
    } else {
        Err(source::Error::Damaged(format!(
            "it has {found} of {expected} entries"
        )))
    }
}

/// The size of a package of a source's entries as they are stored now.
pub fn stored_size(source: &dyn Source) -> source::Result<u64> {
    let mut total = 0u64;
    source.walk(&mut |name, size| {
        total = total
            .saturating_add(size)
            .saturating_add(crate::format::zip::writer::overhead(name));
        Ok(())
    })?;
    Ok(total)
}
