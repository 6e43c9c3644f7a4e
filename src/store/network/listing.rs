//! The keys of a bucket, through S3's `ListObjectsV2`.

use std::io::Read;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use roxmltree::{Document, Node};
use serde::{Deserialize, Serialize};

use super::address::decode;
use super::http::{Expect, HttpError, Reply, Request};
use super::server::Server;
use crate::format::gzip;
use crate::limits;
use crate::store::{Error, Optional, Result};

/// An object as a listing describes it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ListedObject {
    pub key: String,
    pub size: u64,
    /// The tag has no quotes, and is empty if the store gives none.
    pub etag: String,
    pub mtime: SystemTime,
}

/// A listing, or one page of it.
#[derive(Debug, Default)]
pub struct Listing {
    pub objects: Vec<ListedObject>,
    /// The subfolders, each as a whole prefix that ends in a slash.
    pub prefixes: Vec<String>,
    next_page: Option<String>,
}

/// Lists all that lies directly under a prefix, which is empty or ends in a slash.
pub fn folder(server: &Server, prefix: &str) -> Result<Listing> {
    let mut whole = Listing::default();
    for _ in 0..limits::LISTING_PAGES {
        let token = whole.next_page.take();
        let mut query = vec![("delimiter", "/")];
        query.extend(token.as_deref().map(|it| ("continuation-token", it)));
        let page = page(server, prefix, &query)?;
        whole.objects.extend(page.objects);
        whole.prefixes.extend(page.prefixes);
        if page.next_page.is_none() {
            return Ok(whole);
        }
        if page.next_page == token {
            let cause = "the store gives the same page of its listing again";
            return Err(Error::unavailable(server.address.label_of(prefix), cause));
        }
        whole.next_page = page.next_page;
    }
    let (label, limit) = (server.address.label_of(prefix), limits::LISTING_PAGES);
    Err(Error::past_limit(
        &label,
        "a listing longer than",
        limit,
        "pages",
    ))
}

/// Returns the first objects whose keys start with `prefix`.
pub fn first(server: &Server, prefix: &str, count: usize) -> Result<Vec<ListedObject>> {
    Ok(page(server, prefix, &[("max-keys", &count.to_string())])?.objects)
}

fn page(server: &Server, prefix: &str, query: &[(&str, &str)]) -> Result<Listing> {
    let request = Request {
        listing: query,
        ..Request::new(prefix, Expect::Any)
    };
    let take = |mut reply: Reply| {
        let (mut sent, mut plain) = (Vec::new(), Vec::new());
        let limit = limits::LISTING_PAGE_BYTES;
        reply.copy(&mut sent, limit)?;
        if gzip::has_magic(&sent) {
            let mut gunzip = flate2::read::GzDecoder::new(&sent[..]).take(limit + 1);
            if gunzip.read_to_end(&mut plain)? as u64 > limit {
                let cause = format!("inflates to more than the limit of {} MiB", limit >> 20);
                return Err(HttpError::Invalid(cause));
            }
            sent = plain;
        }
        parse(&String::from_utf8_lossy(&sent))
            .map_err(|cause| HttpError::Fatal(format!("the reply is no listing: {cause}")))
    };
    let label = server.address.label_of(prefix);
    (server.get(&request, take)).or_unavailable(&label, "the store has no such bucket")
}

/// Elements are known by their local names, since stores differ in the namespace.
pub fn parse(xml: &str) -> Result<Listing, String> {
    let document = Document::parse(xml).map_err(|cause| cause.to_string())?;
    let root = document.root_element();
    if root.tag_name().name() != "ListBucketResult" {
        return Err("it has no ListBucketResult".into());
    }
    let is_encoded = text(root, "EncodingType") == Some("url");
    let key = |node, name| match text(node, name) {
        Some(key) if is_encoded => Ok(decode(&key.replace('+', " "))),
        Some(key) => Ok(key.to_owned()),
        None => Err(format!("an item has no {name}")),
    };
    let mut listing = Listing::default();
    for node in root.children() {
        match node.tag_name().name() {
            "Contents" => listing.objects.push(ListedObject {
                key: key(node, "Key")?,
                size: text(node, "Size")
                    .and_then(|it| it.parse().ok())
                    .unwrap_or(0),
                etag: text(node, "ETag").unwrap_or("").trim_matches('"').into(),
                mtime: text(node, "LastModified")
                    .and_then(|it| it.parse::<jiff::Timestamp>().ok())
                    .and_then(|it| Duration::try_from(it.as_duration()).ok())
                    .map_or(UNIX_EPOCH, |age| UNIX_EPOCH + age),
            }),
            "CommonPrefixes" => listing.prefixes.push(key(node, "Prefix")?),
            _ => {}
        }
    }
    if text(root, "IsTruncated") == Some("true") {
        let token = text(root, "NextContinuationToken");
        let token = token.ok_or("it is cut short, with no NextContinuationToken")?;
        listing.next_page = Some(token.to_owned());
    }
    Ok(listing)
}

fn text<'a>(parent: Node<'a, '_>, name: &str) -> Option<&'a str> {
    let mut children = parent.children();
    children.find(|it| it.tag_name().name() == name)?.text()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listing(inner: &str) -> Result<Listing, String> {
        parse(&format!(
            "<ListBucketResult xmlns='urn:any'>{inner}</ListBucketResult>"
        ))
    }

    #[test]
    fn keys_are_decoded_only_where_the_store_says_so() {
        let item = "<Contents><Key>a+b%2B&amp;</Key><ETag>&quot;1&quot;</ETag><Size>7</Size>\
            <LastModified>1970-01-01T00:01:00.000Z</LastModified></Contents>";
        let plain = listing(item).unwrap().objects.remove(0);
        assert_eq!((&*plain.key, &*plain.etag, plain.size), ("a+b%2B&", "1", 7));
        assert_eq!(plain.mtime, UNIX_EPOCH + Duration::from_secs(60));
        let encoded = listing(&format!("{item}<EncodingType>url</EncodingType>"));
        assert_eq!(encoded.unwrap().objects[0].key, "a b+&");
    }

    #[test]
    fn a_part_of_a_listing_never_passes_for_the_whole() {
        assert!(listing("<IsTruncated>true</IsTruncated>").is_err());
        assert!(parse("<ListBucketResult><Contents>").is_err());
        assert!(parse("<html/>").is_err());
    }
}
