//! Picks up a staging area as an earlier process left it.

use std::path::{Path, PathBuf};

use super::area::StagingArea;
use super::error::{LockHolder, ReadOnly, Result};
use super::journal::{Contents, Header, Record};
use super::paths::StagingPaths;
use crate::pack::remove_abandoned;
use crate::store::package_file;
use crate::{open, store};

impl StagingPaths {
    /// Locks the staging area and reads its journal, if edits are staged. It clears away what a
    /// crash left behind, which includes the area of a commit that was cut short after its rename.
    pub(super) fn recover(
        &self,
        mount_point: Option<&str>,
    ) -> Result<Option<(StagingArea, Contents)>> {
        let Some(area) = self.lock(mount_point)? else {
            return Ok(None);
        };
        if let Some(contents) = area.read_journal()? {
            self.ensure_same_source(&contents.header)?;
            if let Some(user) = area.other_owner().filter(|_| !self.names_all(&contents)) {
                return Err(ReadOnly::UntrustedJournal(self.area.clone(), user).into());
            }
            let has_edits = match contents.records.last() {
                Some(Record::Committing { path, identity }) => {
                    remove_abandoned(path);
                    !open::package(path).is_ok_and(|package| package.identity() == *identity)
                }
                last => last.is_some(),
            };
            if has_edits {
                return Ok(Some((area, contents)));
            }
        }
        area.remove()?;
        Ok(None)
    }

    /// Fails if the edits here are another package's, whoever has the lock.
    pub fn ensure_own(&self) -> Result<()> {
        let area = self.find_area().ok().flatten();
        let contents = area.and_then(|area| area.read_journal().ok()?);
        contents.map_or(Ok(()), |it| self.ensure_same_source(&it.header))
    }

    /// Packages of one name may share a `staging=` folder. An area that stands beside its package
    /// may have been copied or moved along with it.
    fn ensure_same_source(&self, header: &Header) -> Result<()> {
        let fits = |path: &PathBuf| {
            header.has_source(path)
                || header.output.as_ref() == Some(path)
                || path.parent() == self.area.parent()
        };
        match !Path::new(&header.source).exists() || self.named().any(fits) {
            true => Ok(()),
            false => Err(ReadOnly::OtherSource(self.area.clone(), header.source.clone()).into()),
        }
    }

    /// Whether the user named every path in a journal. Another user's journal must not choose what
    /// this process reads, fetches or writes.
    fn names_all(&self, contents: &Contents) -> bool {
        let (header, records) = (&contents.header, &contents.records);
        let is_named = |path| self.named().any(|named| named == path);
        self.named().any(|path| header.has_source(path))
            && header.output.iter().all(is_named)
            && records.iter().all(|record| match record {
                Record::Committing { path, .. } => is_named(path),
                Record::Changes(_) => true,
            })
    }

    /// Lists the source and the output that the user named.
    fn named(&self) -> impl Iterator<Item = &PathBuf> {
        self.local.iter().chain(&self.output)
    }

    fn find_area(&self) -> Result<Option<StagingArea>> {
        StagingArea::find(&self.area, self.trusted_owner())
    }

    fn lock(&self, mount_point: Option<&str>) -> Result<Option<StagingArea>> {
        for target in self.named() {
            remove_abandoned(target);
            package_file::recover(target)?;
        }
        match self.find_area()? {
            Some(area) if area.try_lock(mount_point)? => Ok(Some(area)),
            Some(area) if self.area.exists() => {
                let package = self.named().next().unwrap_or(&self.area);
                Err(ReadOnly::Locked(package.clone(), area.holder()).into())
            }
            _ => Ok(None),
        }
    }

    /// Returns the path or URL that the edits here apply to, if there are any.
    pub fn staged_source(&self) -> Result<Option<PathBuf>> {
        let Some((_, contents)) = self.recover(None)? else {
            return Ok(None);
        };
        let recorded = PathBuf::from(contents.header.source);
        // A package may have been moved or copied along with its staging area.
        let is_gone = !store::is_url(recorded.as_os_str()) && !recorded.exists();
        let moved = (self.local.clone())
            .filter(|path| path.exists() && (is_gone || path.file_name() == recorded.file_name()));
        Ok(Some(moved.unwrap_or(recorded)))
    }

    /// Drops what is staged without reading it, so it works on a damaged journal too.
    pub fn discard(&self) -> Result<()> {
        Ok(self.lock(None)?.map_or(Ok(()), |area| area.remove())?)
    }

    /// Returns the process that has the lock, if any has.
    pub fn holder(&self) -> Option<LockHolder> {
        self.find_area()
            .ok()?
            .filter(StagingArea::is_locked)?
            .holder()
    }
}
