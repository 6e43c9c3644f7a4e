//! From a zip's bytes to its index, or to the reason why it is no package.

use std::io;

use super::RootRule;
use super::builder::Wrapper;
use super::index::{Id, Index};
use super::scanning::scan;
use crate::format::zip::directory::{Directory, Fault, ReaderAt, SPLIT_ADVICE, SPLIT_SIGNATURE};
use crate::format::zip::local;
use crate::format::zip::names::CodePage;
use crate::format::{gzip, text};
use crate::source::{Bytes, Error, Result};

pub struct BlobReader(pub Bytes);

impl ReaderAt for BlobReader {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let count = self
            .0
            .size()
            .saturating_sub(offset)
            .min(buffer.len() as u64) as usize;
        if count > 0 {
            self.0.read_exact_at(offset, &mut buffer[..count])?;
        }
        Ok(count)
    }
}

pub fn locate(bytes: &Bytes, label: &str) -> Result<Directory<BlobReader>> {
    Directory::locate(BlobReader(bytes.clone()), bytes.size()).map_err(|fault| match fault {
        Fault::NoDirectory => bytes.head(512).map_or_else(
            |error| error,
            |head| Error::damaged(label, what_else(&head)),
        ),
        other => directory_error(label, other),
    })
}

pub fn directory_error(label: &str, fault: Fault) -> Error {
    match fault {
        Fault::Io(cause) => Error::io(label, cause),
        damage => Error::damaged(label, damage),
    }
}

/// What a file with no zip directory is instead.
fn what_else(head: &[u8]) -> &'static str {
    let text =
        text::decode(&head[..head.len() & !1]).unwrap_or_else(|_| String::from_utf8_lossy(head));
    let text = text.trim_start().to_ascii_lowercase();
    match head {
        [] => "the file is empty",
        _ if head.starts_with(local::SIGNATURE) => {
            "the zip is cut short: its directory is missing; download or copy it again"
        }
        _ if head.starts_with(SPLIT_SIGNATURE) => SPLIT_ADVICE,
        _ if gzip::has_magic(head) => "a gzip file, not a zip; gunzip it first",
        _ if head.starts_with(b"7z\xbc\xaf") || head.starts_with(b"Rar!") => {
            "a 7z or RAR archive, not a zip; extract it and use that folder"
        }
        _ if text.starts_with("<!doctype html") || text.contains("<html") => {
            "a web page (HTML), not a package; the download may have needed a login"
        }
        _ if text.starts_with("version https://git-lfs") => {
            "a Git LFS pointer, not the package; run `git lfs pull`"
        }
        _ if text.starts_with(['{', '<']) => {
            "JSON or XML text, not a package; it may be a server's error reply"
        }
        _ => "not a zip, so not a scene layer package",
    }
}

/// The index, rooted where `rule` says, the file that marked the root, and the names' code page.
pub fn build_index(
    directory: &Directory<BlobReader>,
    label: &str,
    rule: RootRule,
) -> Result<(Index, Option<Id>, CodePage)> {
    let (mut index, code_page) = scan(directory, label, CodePage::Gbk, None)?;
    if code_page != CodePage::Gbk {
        index = scan(directory, label, code_page, None)?.0;
    }
    let marker = find_marker(&index, label, rule)?;
    let root = marker
        .and_then(|id| index.link(id))
        .map_or(Id::ROOT, |link| Id::folder(link.parent));
    if root == Id::ROOT {
        return Ok((index, marker, code_page));
    }
    let wrapper = Wrapper {
        prefix: index.path(root) + "/",
        taken: index
            .children(root)
            .iter()
            .map(|&id| index.name(id).to_owned())
            .collect(),
    };
    drop(index);
    let (index, _) = scan(directory, label, code_page, Some(wrapper))?;
    let marker = find_marker(&index, label, rule)?;
    Ok((index, marker, code_page))
}

/// The shallowest file of the best priority.
fn find_marker(index: &Index, label: &str, rule: RootRule) -> Result<Option<Id>> {
    let priorities: Vec<Option<u8>> = (0..index.names.count())
        .map(|name| rule(index.names.get(name)))
        .collect();
    let mut markers: Vec<(u8, usize, u32, Id)> = (0..)
        .zip(&index.files)
        .filter_map(|(position, link)| {
            let priority = priorities[link.name as usize]?;
            let id = Id::file(position);
            Some((
                priority,
                index.path(id).matches('/').count(),
                link.parent,
                id,
            ))
        })
        .collect();
    markers.sort_unstable();
    let Some(&(priority, depth, folder, marker)) = markers.first() else {
        return Ok(None);
    };
    match markers
        .iter()
        .find(|other| (other.0, other.1) == (priority, depth) && other.2 != folder)
    {
        Some(&(.., rival)) => Err(Error::damaged(
            label,
            format!(
                "holds more than one layer ({} and {}); unzip it and mount that folder",
                index.path(marker),
                index.path(rival)
            ),
        )),
        None => Ok(Some(marker)),
    }
}
