//! An HTTP client for GET, with a cap on concurrency, timeouts, retries and redirects.
//!
//! [`Client::get`] runs the attempts. `agents` holds the connections, `reply` reads a response, and
//! `error` decides whether a failure is worth another attempt.

mod agents;
mod error;
mod reply;

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::thread;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use url::Url;

use super::address::token_pair;
use crate::format::text;
use crate::limits;
use crate::store::{Error, Result};
use agents::Agents;
pub use error::{Expect, HttpError, Refusal, inspect};
pub use reply::{Reply, Validators};

/// One source has at most this many requests under way.
pub const CONNECTIONS: usize = 48;
const ATTEMPTS: u32 = 5;
/// Each of these costs a whole timeout.
const STALLED_ATTEMPTS: u32 = 2;
const RENEWALS: u32 = 3;
const FIRST_BACKOFF: Duration = Duration::from_millis(100);

/// A request for one resource, or for a range of it.
pub struct Request<'a> {
    /// The path is decoded, and starts from the root of the host or bucket.
    pub path: &'a str,
    pub expect: Expect,
    pub range: Option<Range<u64>>,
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

/// The HTTP client of one source.
pub struct Client {
    access: Box<dyn Access>,
    agents: Agents,
    timeout: Duration,
    slots: Slots,
}

impl Client {
    pub fn new(access: Box<dyn Access>, timeout: Duration) -> Self {
        Self {
            access,
            agents: Agents::new(timeout),
            timeout,
            slots: Slots::default(),
        }
    }

    /// Names the host for the cache, with nothing that changes when credentials do.
    pub fn identity(&self) -> String {
        self.access.identity()
    }

    /// Asks until `take` accepts a successful reply, or asking again is of no use. `label` names
    /// the resource in errors.
    pub fn get<T>(
        &self,
        label: &str,
        request: &Request,
        mut take: impl FnMut(Reply) -> Result<T, HttpError>,
    ) -> Result<T> {
        let (mut failures, mut stalls, mut renewals) = (0, 0, 0);
        loop {
            let outgoing = self.access.request(request)?;
            let slot = self.slots.take();
            let error = match self.follow(&outgoing, request).and_then(&mut take) {
                Ok(taken) => return Ok(taken),
                Err(error) => error,
            };
            drop(slot);
            let shown = |cause: &str| scrub(cause, &outgoing.secrets);
            let (cause, wait) = match error {
                HttpError::Missing => return Err(Error::NotFound),
                HttpError::Invalid(cause) => return Err(Error::damaged(label, shown(&cause))),
                HttpError::Fatal(cause) => return Err(Error::unavailable(label, shown(&cause))),
                HttpError::Refused(refusal) => {
                    renewals += 1;
                    if renewals <= RENEWALS && self.access.renew(&refusal)? != outgoing.generation {
                        continue;
                    }
                    let cause = format!("{}; {}", shown(&refusal.cause), self.access.advice());
                    return Err(match refusal.denies_access {
                        true => Error::denied(label, cause),
                        false => Error::unavailable(label, cause),
                    });
                }
                HttpError::Stalled => {
                    stalls += 1;
                    let seconds = self.timeout.as_secs_f64();
                    (format!("timed out after {seconds} s"), Duration::ZERO)
                }
                HttpError::Transient { cause, wait } => (shown(&cause), wait),
            };
            failures += 1;
            let give_up = |why: String| Err(Error::unavailable(label, format!("{cause}{why}")));
            if failures == ATTEMPTS || stalls == STALLED_ATTEMPTS {
                return give_up(format!(" ({failures} attempts)"));
            }
            if wait > limits::RETRY_AFTER {
                return give_up(format!(
                    "; the server asks for a pause of {} s",
                    wait.as_secs()
                ));
            }
            log::debug!("{label}: {cause}; trying again");
            thread::sleep(wait + backoff(failures));
        }
    }

    /// Makes one attempt, and follows its redirects.
    fn follow(&self, outgoing: &Outgoing, request: &Request) -> Result<Reply, HttpError> {
        let mut url = outgoing.url.clone();
        let mut is_same_origin = true;
        for _ in 0..=limits::REDIRECTS {
            let mut get = self.agents.for_url(&url)?.get(url.as_str());
            get = match &request.range {
                Some(range) => get
                    .header("Accept-Encoding", "identity")
                    .header("Range", format!("bytes={}-{}", range.start, range.end - 1)),
                None => get.header("Accept-Encoding", "gzip"),
            };
            for (name, value) in outgoing.headers.iter().filter(|_| is_same_origin) {
                get = get.header(*name, value);
            }
            let mut reply = Reply::new(get.call()?, self.timeout);
            let Some(location) = reply.redirect() else {
                return reply.successful();
            };
            let next = redirected(&url, location)?;
            // A connection can be used again only once its reply has been read.
            reply.excerpt();
            // Once away, a redirect back is the other host's choice of what we ask for.
            is_same_origin &= shares_credentials(&url, &next);
            url = next;
            if is_same_origin {
                copy_credentials(&outgoing.url, &mut url);
            }
        }
        let cause = format!("more than the limit of {} redirects", limits::REDIRECTS);
        Err(HttpError::Fatal(cause))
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

/// The pause doubles with each failure, less up to half by chance, so that requests spread out.
fn backoff(failures: u32) -> Duration {
    let chance = RandomState::new().hash_one(()) % 1000;
    (FIRST_BACKOFF * 2u32.pow(failures - 1)).mul_f64(1.0 - chance as f64 / 2000.0)
}

/// Makes a server's words fit for a log, since servers do quote the token that they refuse.
fn scrub(cause: &str, secrets: &[String]) -> String {
    const SHOWN_CHARACTERS: usize = 400;
    let secrets = secrets.iter().filter(|secret| !secret.is_empty());
    let scrubbed = secrets.fold(cause.to_owned(), |text, secret| text.replace(secret, "…"));
    let shown: String = scrubbed.chars().take(SHOWN_CHARACTERS).collect();
    text::printable(&shown).into_owned()
}

/// Holds the requests under way to [`CONNECTIONS`].
#[derive(Default)]
struct Slots {
    taken: Mutex<usize>,
    freed: Condvar,
}

struct Slot<'a>(&'a Slots);

impl Slots {
    fn take(&self) -> Slot<'_> {
        let mut taken = self.taken.lock();
        self.freed
            .wait_while(&mut taken, |taken| *taken == CONNECTIONS);
        *taken += 1;
        Slot(self)
    }
}

impl Drop for Slot<'_> {
    fn drop(&mut self) {
        *self.0.taken.lock() -= 1;
        self.0.freed.notify_one();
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

    #[test]
    fn a_quoted_secret_is_taken_out() {
        let scrubbed = scrub("bad token abc123\n", &["abc123".into()]);
        assert_eq!(scrubbed, "bad token …\\n");
    }
}
