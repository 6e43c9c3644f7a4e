//! A staging area as an earlier process left it.

use super::area::{Area, Holder};
use super::journal::{Parsed, Record};
use super::{Error, Place, Result, replacement};
use crate::source;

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
            let mut committed = false;
            if let Some(Record::Committing { path, identity }) = parsed.records.last() {
                replacement::sweep(path);
                committed =
                    source::open_package(path).is_ok_and(|package| package.identity() == *identity);
            }
            if !committed && !parsed.records.is_empty() {
                return Ok(Some((area, parsed)));
            }
        }
        area.remove()?;
        Ok(None)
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
    pub fn staged_source(&self) -> Result<Option<String>> {
        Ok(self
            .recover(&Holder::this_process(None))?
            .map(|(_, parsed)| parsed.header.source))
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
