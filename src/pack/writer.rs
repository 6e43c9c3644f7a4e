//! Writes a package into a replacement file, syncs it, and reads it back.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::time::SystemTime;

use super::background_writer::BackgroundWriter;
use super::error::{At, Error, Result};
use super::replacement::Replacement;
use crate::format::zip::writer::{Writer, overhead};
use crate::source::package::{Package, verify_crc};
use crate::source::{self, Blob, Bytes, Origin, Source, Streamed};
use crate::store::decode;
use crate::store::package_file::PackageFile;

/// A callback that is told how many bytes are written, and how many are expected.
pub type Progress<'a> = &'a (dyn Fn(u64, u64) + Sync);

/// Takes the entries of a new package, in order.
pub struct EntryWriter<'a> {
    zip: Writer<&'a mut dyn Write>,
    label: &'a str,
    count: u64,
    /// These entries were copied with the wrong CRC that they came with.
    known_damaged: Vec<String>,
    /// A source's error has no kind, so this tells that the last write found the disk full.
    is_disk_full: bool,
}

impl EntryWriter<'_> {
    pub fn add(&mut self, name: &str, stored: &dyn Blob) -> source::Result<()> {
        self.write(name, stored.crc()?, stored)
    }

    /// Copies an entry with the CRC that its source claims. A damaged entry is copied as it is, so
    /// that it neither hides behind a new CRC nor holds up edits to other entries.
    pub fn copy(&mut self, name: &str, entry: Streamed) -> source::Result<()> {
        let (claimed, is_right) = claimed_crc(name, &entry)?;
        if !is_right {
            self.known_damaged.push(name.to_owned());
        }
        self.write(name, claimed, &*entry.bytes)
    }

    fn write(&mut self, name: &str, crc: u32, stored: &dyn Blob) -> source::Result<()> {
        self.count += 1;
        let written = match stored.as_slice() {
            Some(held) => self.zip.add(name, crc, held),
            None => (self.zip).add_from(name, crc, stored.size(), decode::buffered(stored)),
        };
        self.is_disk_full = (written.as_ref()).is_err_and(|it| it.kind() == ErrorKind::StorageFull);
        written.map_err(|cause| source::Error::io(self.label, cause))
    }
}

/// Returns the CRC to copy an entry with, and whether it is right. It warns if not.
pub fn claimed_crc(name: &str, entry: &Streamed) -> source::Result<(u32, bool)> {
    let crc = entry.bytes.crc()?;
    let claimed = entry.unchecked_crc.unwrap_or(crc);
    if let Err(damage) = verify_crc(name, crc, claimed) {
        log::warn!("{damage}; it is copied as it is");
    }
    Ok((claimed, claimed == crc))
}

/// Adds advice to the error of an entry that a commit cannot take over.
pub fn uncopiable(error: source::Error) -> source::Error {
    let source::Error::Damaged(damage) = error else {
        return error;
    };
    let advice = "it cannot be copied, so replace or remove it";
    source::Error::damaged(damage.file, format_args!("{}; {advice}", damage.cause))
}

/// Returns the first `size` bytes of a file that was just written, and their origin.
pub fn written_bytes(file: &File, size: u64, target: &Path) -> Result<(Bytes, Origin)> {
    let label = target.display().to_string();
    let mtime = file.metadata().and_then(|it| it.modified()).at(target)?;
    let bytes = PackageFile::over(file, size, &label)?;
    Ok((bytes, Origin::local(label, mtime, true)))
}

/// Writes the entries that `fill` adds, and returns the package once every entry has been read
/// back. Its mtime is the present time, or `earliest` if that is later.
pub fn write_package(
    replacement: &Replacement,
    expected_bytes: u64,
    progress: Progress<'_>,
    earliest: SystemTime,
    fill: impl FnOnce(&mut EntryWriter<'_>) -> Result<()>,
) -> Result<Package> {
    let Replacement { file, target, .. } = replacement;
    let label = target.display().to_string();
    std::thread::scope(|scope| {
        let report = |written| progress(written, expected_bytes.max(written));
        let mut output = BackgroundWriter::start(scope, file, report);
        let mut writer = EntryWriter {
            zip: Writer::new(&mut output),
            label: &label,
            count: 0,
            known_damaged: Vec::new(),
            is_disk_full: false,
        };
        match fill(&mut writer) {
            Err(_) if writer.is_disk_full => return Err(rustix::io::Errno::NOSPC).at(target),
            filled => filled?,
        }
        let (count, known_damaged) = (writer.count, writer.known_damaged);
        writer.zip.finish().at(target)?;
        replacement.copy_attributes()?;
        (file.set_modified(SystemTime::now().max(earliest))).at(target)?;
        let syncing = scope.spawn(|| output.sync());

        let (bytes, origin) = written_bytes(file, file.metadata().at(target)?.len(), target)?;
        let package = Package::open(bytes, origin, |_| None)?;
        let failed = |cause| Error::FailedReadBack(target.clone(), cause);
        let found = read_back(&package, &known_damaged).map_err(|it| failed(it.to_string()))?;
        if found != count {
            return Err(failed(format!("it has {found} of {count} entries")));
        }
        let synced = syncing.join();
        (synced.unwrap_or_else(|panic| std::panic::resume_unwind(panic))).at(target)?;
        Ok(package)
    })
}

/// Checks every entry, and returns how many there are.
fn read_back(package: &Package, known_damaged: &[String]) -> source::Result<u64> {
    let mut found = 0;
    package.stream(&mut |name, entry| {
        found += 1;
        let entry = entry?;
        match entry.unchecked_crc {
            Some(claimed) if !known_damaged.iter().any(|known| known == name) => {
                verify_crc(name, entry.bytes.crc()?, claimed)
            }
            _ => Ok(()),
        }
    })?;
    Ok(found)
}

/// Returns the size of a package that holds a source's entries as they are stored now.
pub fn stored_size(source: &dyn Source) -> source::Result<u64> {
    let mut total = 0u64;
    source.walk(&mut |name, size| {
        total = total.saturating_add(size).saturating_add(overhead(name));
        Ok(())
    })?;
    Ok(total)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pack::Existing;

    #[test]
    fn a_disk_that_fills_at_any_point_of_a_copy_is_told_as_no_room() {
        let folder = tempfile::tempdir().unwrap();
        for megabytes in [0, 1, 20] {
            let target = folder.path().join("city.slpk");
            let mut replacement = Replacement::begin(&target, 0, Existing::Refuse).unwrap();
            replacement.file = File::options().write(true).open("/dev/full").unwrap();
            let fill = |to: &mut EntryWriter<'_>| Ok(to.add("a", &vec![0; megabytes << 20])?);
            let written = write_package(&replacement, 0, &|_, _| (), SystemTime::now(), fill);
            let error = written.err().unwrap();
            assert!(error.is_no_room(), "{error}");
            assert!(error.to_string().contains("city.slpk: No space"), "{error}");
        }
    }
}
