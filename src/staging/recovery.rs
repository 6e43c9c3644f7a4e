//! A staging area as an earlier process left it.

use std::path::{Path, PathBuf};

use super::area::{Area, Holder};
use super::journal::{Header, Parsed, Record};
use super::{Error, Place, Result, replacement};
use crate::{open, store};

impl Place {
    /// Locks the staging area and reads its journal, if edits are staged. What a crash left
    /// behind is cleared away, a commit that it cut short after the rename included.
    pub(super) fn recover(&self, holder: &Holder) -> Result<Option<(Area, Parsed)>> {
        self.local
            .iter()
            .chain(&self.output)
            .for_each(|target| replacement::sweep(target));
        let Some(area) = self.lock(holder)? else {
            return Ok(None);
        };
        if let Some(parsed) = area.read_journal()? {
            self.ensure_about_us(&parsed.header)?;
            self.ensure_harmless(&area, &parsed)?;
            let mut committed = false;
            if let Some(Record::Committing { path, identity }) = parsed.records.last() {
                replacement::sweep(path);
                committed =
                    open::package(path).is_ok_and(|package| package.identity() == *identity);
            }
            if !committed && !parsed.records.is_empty() {
                return Ok(Some((area, parsed)));
            }
        }
        area.remove()?;
        Ok(None)
    }

    /// Fails if the edits here are another package's, whoever has the lock.
    pub fn ensure_own(&self) -> Result<()> {
        let area = Area::find(&self.area, self.trusted_owner()).ok().flatten();
        let parsed = area.and_then(|area| area.read_journal().ok()?);
        parsed.map_or(Ok(()), |parsed| self.ensure_about_us(&parsed.header))
    }

    /// Packages of one name may share a `staging=` folder. An area that stands beside its package
    /// may have been copied or moved along with it.
    fn ensure_about_us(&self, header: &Header) -> Result<()> {
        let mut named = self.local.iter().chain(&self.output);
        let is_ours = !Path::new(&header.source).exists()
            || named.any(|path| {
                header.names(path)
                    || header.output.as_ref() == Some(path)
                    || path.parent() == self.area.parent()
            });
        match is_ours {
            true => Ok(()),
            false => Err(self.of_another_source(header)),
        }
    }

    pub(super) fn of_another_source(&self, header: &Header) -> Error {
        Error::ReadOnly(format!(
            "{} holds edits to another source, {}",
            self.area.display(),
            header.source
        ))
    }

    /// Another user's journal must not choose what we read, fetch or write.
    fn ensure_harmless(
        &self,
        area: &Area,
        Parsed {
            header, records, ..
        }: &Parsed,
    ) -> Result<()> {
        let named = || self.local.iter().chain(&self.output);
        let mut written =
            header
                .output
                .iter()
                .chain(records.iter().filter_map(|record| match record {
                    Record::Committing { path, .. } => Some(path),
                    Record::Changes(_) => None,
                }));
        let is_as_named = named().any(|path| header.names(path))
            && written.all(|path| named().any(|own| own == path));
        match area.other_owner().filter(|_| !is_as_named) {
            None => Ok(()),
            Some(user) => Err(Error::ReadOnly(format!(
                "{}: user {user} staged these edits for another source or output than you named; \
                 commit them as that user, or drop them with `slpkfs discard`",
                self.area.display()
            ))),
        }
    }

    fn lock(&self, holder: &Holder) -> Result<Option<Area>> {
        match Area::find(&self.area, self.trusted_owner())? {
            Some(area) if area.try_lock(holder)? => Ok(Some(area)),
            Some(area) if self.area.exists() => {
                let package = self
                    .local
                    .as_ref()
                    .or(self.output.as_ref())
                    .unwrap_or(&self.area);
                Err(Error::Locked {
                    package: package.display().to_string(),
                    holder: area.holder(),
                })
            }
            _ => Ok(None),
        }
    }

    /// The path or URL that the edits here apply to, if there are any.
    pub fn staged_source(&self) -> Result<Option<PathBuf>> {
        let Some((_, Parsed { header, .. })) = self.recover(&Holder::this_process(None))? else {
            return Ok(None);
        };
        let recorded = PathBuf::from(header.source);
        // A package may have been moved or copied along with its staging area.
        let stands_for_it = |path: &PathBuf| {
            let is_gone = !store::is_url(recorded.as_os_str()) && !recorded.exists();
            path.exists() && (is_gone || path.file_name() == recorded.file_name())
        };
        Ok(Some(
            self.local.clone().filter(stands_for_it).unwrap_or(recorded),
        ))
    }

    /// Drops what is staged without reading it, so even if it is damaged.
    pub fn discard(&self) -> Result<()> {
        self.local
            .iter()
            .for_each(|target| replacement::sweep(target));
        let area = self.lock(&Holder::this_process(None))?;
        area.map_or(Ok(()), |area| area.remove())
    }

    /// Who has the lock, if anyone has.
    pub fn holder(&self) -> Option<Holder> {
        let area = Area::find(&self.area, self.trusted_owner()).ok()??;
        area.is_locked().then(|| area.holder())?
    }
}
