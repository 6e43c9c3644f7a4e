//! From a zip's bytes to its index, or to the reason why it is no package.

use super::builder::Wrapper;
use super::index::{Id, Index, Link};
use super::scanning::{BlobReader, directory_error, scan};
use crate::format::zip::directory::{Directory, Fault, SPLIT_ADVICE, SPLIT_SIGNATURE};
use crate::format::zip::local;
use crate::format::zip::names::CodePage;
use crate::format::{gzip, text};
use crate::source::{Bytes, Error, Result};

/// Says whether a file of this name marks the root of the content, and with what priority, the
/// lowest being the best. It is how a folder that an archiver wrapped around it is seen through.
pub type RootRule = fn(&str) -> Option<u8>;

pub fn locate(bytes: &Bytes, label: &str) -> Result<Directory<BlobReader>> {
    Directory::locate(BlobReader(bytes.clone()), bytes.size()).map_err(|fault| match fault {
        Fault::NoDirectory => match bytes.head(512) {
            Ok(head) => Error::damaged(label, describe_non_zip(&head)),
            Err(error) => error,
        },
        other => directory_error(label, other),
    })
}

/// Says what a file with no zip directory is instead.
fn describe_non_zip(head: &[u8]) -> &'static str {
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

/// Returns the index, rooted where `rule` says, the file that marked the root, and the code page.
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
    let root = marker.map_or(Id::ROOT, |id| Id::folder(index.files[id.position()].parent));
    if root == Id::ROOT {
        return Ok((index, marker, code_page));
    }
    let inside = index.children(root).iter();
    let wrapper = Wrapper {
        prefix: index.path(root) + "/",
        taken: inside.map(|&id| index.name(id).to_owned()).collect(),
    };
    drop(index);
    let (index, _) = scan(directory, label, code_page, Some(wrapper))?;
    let marker = find_marker(&index, label, rule)?;
    Ok((index, marker, code_page))
}

/// Finds the shallowest file of the best priority.
fn find_marker(index: &Index, label: &str, rule: RootRule) -> Result<Option<Id>> {
    let priorities: Vec<Option<u8>> = (0..index.names.count())
        .map(|name| rule(index.names.get(name)))
        .collect();
    let marker = |(position, link): (u32, &Link)| {
        let (priority, id) = (priorities[link.name as usize]?, Id::file(position));
        let depth = index.path(id).matches('/').count();
        Some(((priority, depth), link.parent, id))
    };
    let mut markers: Vec<_> = (0..).zip(&index.files).filter_map(marker).collect();
    markers.sort_unstable();
    let Some(&(rank, folder, marker)) = markers.first() else {
        return Ok(None);
    };
    let rival = markers
        .iter()
        .find(|other| other.0 == rank && other.1 != folder);
    rival.map_or(Ok(Some(marker)), |&(.., rival)| {
        let both = format!("{} and {}", index.path(marker), index.path(rival));
        let cause = format!("holds more than one layer ({both}); unzip it and mount that folder");
        Err(Error::damaged(label, cause))
    })
}
