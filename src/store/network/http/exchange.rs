//! One attempt at a request, with the redirects that it leads to.

use std::collections::HashMap;
use std::time::Duration;

use parking_lot::Mutex;
use url::Url;

use super::agents::Agents;
use super::error::HttpError;
use super::reply::Reply;
use super::request::{Outgoing, Request};
use crate::limits;
use crate::store::network::address::token_pair;

/// The targets of at most this many redirected packages are remembered.
const TARGETS: usize = 1024;

/// Sends the attempts of one client.
pub struct Exchange {
    pub agents: Agents,
    pub timeout: Duration,
    /// This holds where each package was last found, so that its ranges need no redirect.
    targets: Mutex<HashMap<String, Target>>,
}

/// A URL to ask.
#[derive(Clone)]
struct Target {
    url: Url,
    /// No redirect on the way here has left the origin that the credentials are for.
    is_same_origin: bool,
}

impl Exchange {
    pub fn new(agents: Agents, timeout: Duration) -> Self {
        Self {
            agents,
            timeout,
            targets: Mutex::default(),
        }
    }

    /// Returns a reply that carries content, or the error that the server reports.
    pub fn attempt(&self, outgoing: &Outgoing, request: &Request) -> Result<Reply, HttpError> {
        let remembered = self.targets.lock().get(request.path).cloned();
        if let Some(target) = remembered.filter(|_| request.range.is_some()) {
            let reply = self.send(&target, outgoing, request);
            if reply.as_ref().is_ok_and(|reply| reply.status() == 206) {
                return reply;
            }
            // A target is often a signed URL, which expires.
            self.targets.lock().remove(request.path);
            if matches!(reply, Err(HttpError::Stalled)) {
                return reply;
            }
        }
        self.follow(outgoing, request)
    }

    fn follow(&self, outgoing: &Outgoing, request: &Request) -> Result<Reply, HttpError> {
        let mut target = Target {
            url: outgoing.url.clone(),
            is_same_origin: true,
        };
        for redirects in 0..=limits::REDIRECTS {
            let mut reply = self.send(&target, outgoing, request)?;
            let Some(location) = reply.redirect() else {
                if redirects > 0 && reply.status() == 206 {
                    self.remember(request.path, target);
                }
                return reply.successful();
            };
            let next = redirected(&target.url, location)?;
            // A connection can be used again only once its reply has been read.
            reply.excerpt();
            // Once away, a redirect back is the other host's choice of what we ask for.
            target.is_same_origin &= shares_credentials(&target.url, &next);
            target.url = next;
            if target.is_same_origin {
                copy_credentials(&outgoing.url, &mut target.url);
            }
        }
        let cause = format!("more than the limit of {} redirects", limits::REDIRECTS);
        Err(HttpError::Fatal(cause))
    }

    fn remember(&self, path: &str, target: Target) {
        let mut targets = self.targets.lock();
        if targets.len() >= TARGETS {
            targets.clear();
        }
        targets.insert(path.to_owned(), target);
    }

    fn send(
        &self,
        to: &Target,
        outgoing: &Outgoing,
        request: &Request,
    ) -> Result<Reply, HttpError> {
        let mut get = self.agents.for_url(&to.url)?.get(to.url.as_str());
        get = match &request.range {
            Some(range) => get
                .header("Accept-Encoding", "identity")
                .header("Range", format!("bytes={}-{}", range.start, range.end - 1)),
            None => get.header("Accept-Encoding", "gzip"),
        };
        let credentials = outgoing.headers.iter().filter(|_| to.is_same_origin);
        for (name, value) in credentials.chain(&request.condition) {
            get = get.header(*name, value);
        }
        Ok(Reply::new(get.call()?, self.timeout))
    }
}

fn redirected(from: &Url, location: &str) -> Result<Url, HttpError> {
    let mut to = from
        .join(location)
        .map_err(|_| HttpError::Fatal("redirected to something that is no URL".into()))?;
    to.set_fragment(None);
    match (from.scheme(), to.scheme()) {
        (_, "https") | ("http", "http") => Ok(to),
        (from, to) => Err(HttpError::Fatal(format!(
            "refused a redirect from {from} to {to}"
        ))),
    }
}

/// Credentials stay within one origin, and follow its upgrade from port 80 to 443.
fn shares_credentials(from: &Url, to: &Url) -> bool {
    from.origin() == to.origin()
        || (from.host() == to.host() && from.port().is_none() && to.port().is_none())
}

/// A `Location` seldom repeats the password or the token that the URL had.
fn copy_credentials(first: &Url, next: &mut Url) {
    // Neither fails for a URL that has a host.
    let _ = next.set_username(first.username());
    let _ = next.set_password(first.password());
    if let (Some(token), None) = (token_pair(first), token_pair(next)) {
        let pairs: Vec<_> = next.query().into_iter().chain([token]).collect();
        next.set_query(Some(&pairs.join("&")));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn url(text: &str) -> Url {
        text.parse().unwrap()
    }

    #[test]
    fn credentials_stay_with_their_origin() {
        for (from, to, shared) in [
            ("https://a.test/x", "https://a.test/y", true),
            ("http://a.test/x", "https://a.test/x", true),
            ("https://a.test/x", "https://a.test:8443/x", false),
            ("https://a.test/x", "https://cdn.a.test/x", false),
        ] {
            assert_eq!(shares_credentials(&url(from), &url(to)), shared, "{to}");
        }
    }

    #[test]
    fn a_redirect_never_leaves_https_or_the_web() {
        assert!(redirected(&url("https://a.test/"), "http://a.test/").is_err());
        assert!(redirected(&url("http://a.test/"), "file:///etc/hostname").is_err());
        let next = redirected(&url("https://a.test/x/y"), "z?q=1#top").ok();
        assert_eq!(next, Some(url("https://a.test/x/z?q=1")));
    }

    #[test]
    fn the_urls_own_credentials_survive_a_redirect_within_its_origin() {
        let first = url("https://me:pw@a.test/x?token=t&f=json");
        let mut next = url("https://a.test/y?f=json");
        copy_credentials(&first, &mut next);
        assert_eq!(next, url("https://me:pw@a.test/y?f=json&token=t"));
    }
}
