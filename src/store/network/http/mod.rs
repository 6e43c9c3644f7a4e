//! GET, done with care: a cap on concurrency, timeouts, retries and redirects.

mod agents;
mod fault;
mod reply;

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::thread;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use url::Url;

use super::access::{Access, Outgoing};
use super::address::token_pair;
use crate::format::text;
use crate::limits;
use crate::store::{Error, Result};
use agents::Agents;
pub use fault::{Expect, Fault, Refusal, inspect};
pub use reply::{Reply, Validators};

/// Requests that one source has under way at most.
pub const CONNECTIONS: usize = 48;
const ATTEMPTS: u32 = 5;
/// Each of these costs a whole timeout.
const STALLED_ATTEMPTS: u32 = 2;
const RENEWALS: u32 = 3;
const FIRST_BACKOFF: Duration = Duration::from_millis(100);

pub struct Ask<'a> {
    /// Decoded, from the root of the host or bucket.
    pub path: &'a str,
    pub expect: Expect,
    pub range: Option<Range<u64>>,
}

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
        ask: &Ask,
        mut take: impl FnMut(Reply) -> std::result::Result<T, Fault>,
    ) -> Result<T> {
        let (mut failures, mut stalls, mut renewals) = (0, 0, 0);
        loop {
            let outgoing = self.access.request(ask)?;
            let slot = self.slots.take();
            let fault = match self.follow(&outgoing, ask).and_then(&mut take) {
                Ok(taken) => return Ok(taken),
                Err(fault) => fault,
            };
            drop(slot);
            let told = |cause: &str| format!("{label}: {}", scrub(cause, &outgoing.secrets));
            let (cause, wait) = match fault {
                Fault::Missing => return Err(Error::NotFound),
                Fault::Wrong(cause) => return Err(Error::Damaged(told(&cause))),
                Fault::Lasting(cause) => return Err(Error::Unavailable(told(&cause))),
                Fault::Refused(refusal) => {
                    renewals += 1;
                    if renewals <= RENEWALS && self.access.renew(&refusal)? != outgoing.generation {
                        continue;
                    }
                    let cause = format!("{}; {}", told(&refusal.cause), self.access.advice());
                    return Err(if refusal.denies_access {
                        Error::Denied(cause)
                    } else {
                        Error::Unavailable(cause)
                    });
                }
                Fault::Stalled => {
                    stalls += 1;
                    let seconds = self.timeout.as_secs_f64();
                    (format!("timed out after {seconds} s"), None)
                }
                Fault::Passing { cause, wait } => (cause, wait),
            };
            failures += 1;
            let cause = told(&cause);
            if failures == ATTEMPTS || stalls == STALLED_ATTEMPTS {
                return Err(Error::Unavailable(format!("{cause} ({failures} attempts)")));
            }
            if let Some(wait) = wait.filter(|wait| *wait > limits::RETRY_AFTER) {
                let seconds = wait.as_secs();
                return Err(Error::Unavailable(format!(
                    "{cause}; the server asks for a pause of {seconds} s"
                )));
            }
            log::debug!("{cause}; trying again");
            thread::sleep(wait.unwrap_or_default() + backoff(failures));
        }
    }

    /// One attempt, through its redirects.
    fn follow(&self, outgoing: &Outgoing, ask: &Ask) -> std::result::Result<Reply, Fault> {
        let mut url = outgoing.url.clone();
        let mut at_home = true;
        for _ in 0..=limits::REDIRECTS {
            let mut request = self.agents.for_url(&url)?.get(url.as_str());
            request = match &ask.range {
                Some(range) => request
                    .header("Accept-Encoding", "identity")
                    .header("Range", format!("bytes={}-{}", range.start, range.end - 1)),
                None => request.header("Accept-Encoding", "gzip"),
            };
            for (name, value) in outgoing.headers.iter().filter(|_| at_home) {
                request = request.header(*name, value);
            }
            let reply = Reply::new(request.call()?, self.timeout);
            let Some(location) = reply.redirect() else {
                return reply.successful();
            };
            let next = redirected(&url, location)?;
            reply.discard();
            // Once away, a redirect back is the other host's choice of what we ask for.
            at_home &= shares_credentials(&url, &next);
            url = if at_home {
                with_credentials_of(&outgoing.url, next)
            } else {
                next
            };
        }
        Err(Fault::Lasting(format!(
            "more than the limit of {} redirects",
            limits::REDIRECTS
        )))
    }
}

fn redirected(from: &Url, location: &str) -> std::result::Result<Url, Fault> {
    let mut to = from
        .join(location)
        .map_err(|_| Fault::Lasting("redirected to something that is no URL".into()))?;
    to.set_fragment(None);
    match (from.scheme(), to.scheme()) {
        (_, "https") | ("http", "http") => Ok(to),
        (from, to) => Err(Fault::Lasting(format!(
            "refused a redirect from {from} to {to}"
        ))),
    }
}

/// The same origin, or its own upgrade from port 80 to 443.
fn shares_credentials(from: &Url, to: &Url) -> bool {
    from.origin() == to.origin()
        || (from.host() == to.host() && from.port().is_none() && to.port().is_none())
}

/// A `Location` seldom repeats the password or the token that the URL had.
fn with_credentials_of(first: &Url, mut next: Url) -> Url {
    // Neither fails for a URL that has a host.
    let _ = next.set_username(first.username());
    let _ = next.set_password(first.password());
    if let (Some(token), None) = (token_pair(first), token_pair(&next)) {
        let query = next
            .query()
            .map_or(String::new(), |query| format!("{query}&"));
        next.set_query(Some(&(query + token)));
    }
    next
}

/// Doubles with each failure, less up to half by chance, so that parallel requests spread out.
fn backoff(failures: u32) -> Duration {
    let chance = RandomState::new().hash_one(()) % 1000;
    (FIRST_BACKOFF * 2u32.pow(failures - 1)).mul_f64(1.0 - chance as f64 / 2000.0)
}

/// A server's words, fit for a log: servers do quote the token that they refuse.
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
    fn the_urls_own_credentials_survive_a_redirect_at_home() {
        let first = url("https://me:pw@a.test/x?token=t&f=json");
        let next = with_credentials_of(&first, url("https://a.test/y?f=json"));
        assert_eq!(next, url("https://me:pw@a.test/y?f=json&token=t"));
    }

    #[test]
    fn a_quoted_secret_is_taken_out() {
        assert_eq!(
            scrub("bad token abc123\n", &["abc123".into()]),
            "bad token …\\n"
        );
    }
}
