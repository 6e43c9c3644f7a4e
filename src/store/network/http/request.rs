//! A request, and the way in which a host's credentials are added to it.

use std::ops::Range;

use url::Url;

use super::error::{Expect, Refusal};
use crate::store::Result;

/// A request for one resource, or for a range of it.
pub struct Request<'a> {
    /// The path is decoded, and starts from the root of the host or bucket.
    pub path: &'a str,
    pub expect: Expect,
    pub range: Option<Range<u64>>,
    /// This header lets the server answer that a cached body is still right.
    pub condition: Option<(&'static str, String)>,
    /// No document names the resource, so a failure is worth fewer attempts.
    pub is_guess: bool,
    /// With any of these parameters, a bucket is asked for the keys that start with the path.
    pub listing: &'a [(&'a str, &'a str)],
}

impl<'a> Request<'a> {
    pub fn new(path: &'a str, expect: Expect) -> Self {
        Self {
            path,
            expect,
            range: None,
            condition: None,
            is_guess: false,
            listing: &[],
        }
    }
}

/// The way in which one kind of host is addressed and given credentials.
pub trait Access: Send + Sync {
    fn request(&self, request: &Request) -> Result<Outgoing>;

    /// Reads the credentials again after a refusal, and gives their generation.
    fn renew(&self, refusal: &Refusal) -> Result<u64>;

    /// Returns what the user should try when a refusal stands.
    fn advice(&self) -> &'static str;

    /// Names the host, with nothing that changes when credentials do.
    fn identity(&self) -> String;

    /// Returns where the token goes for now, if there is a token.
    fn placement(&self) -> Option<Placement> {
        None
    }

    fn request_with(&self, request: &Request, _placement: Placement) -> Result<Outgoing> {
        self.request(request)
    }

    /// Takes note that the server accepted this placement after it refused another.
    fn prefer(&self, _placement: Placement) {}
}

/// Where a request carries its token.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Placement {
    Header,
    /// ArcGIS before 10.5.1, and some proxies, read no header.
    Query,
    /// A public layer may refuse a token that is stale or another server's.
    Omitted,
}

impl Placement {
    /// Returns the placements that may do better after a refusal with this code.
    pub fn after(code: u16) -> &'static [Self] {
        match code {
            401 | 403 => &[Self::Header, Self::Query, Self::Omitted],
            // These are Esri's codes for a bad token and for a missing one.
            498 => &[Self::Omitted],
            499 => &[Self::Header, Self::Query],
            _ => &[],
        }
    }
}

/// A request as it is sent, with its credentials.
pub struct Outgoing {
    pub url: Url,
    /// These are sent to the URL's own origin only.
    pub headers: Vec<(&'static str, String)>,
    /// No message may quote these.
    pub secrets: Vec<String>,
    /// This grows whenever the credentials change, so a refused request knows if a new try differs.
    pub generation: u64,
}
