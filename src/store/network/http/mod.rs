//! An HTTP client for GET, with a cap on concurrency, timeouts, retries and redirects.
//!
//! [`Client::get`] runs the attempts at a `request`, as fast as `pace` allows. `exchange` makes one
//! attempt, on a connection from `agents` and `tls`. `reply` reads the response, and `error` says
//! what kind of failure it is.

mod agents;
mod cancellable;
mod error;
mod exchange;
mod pace;
mod reply;
mod request;
mod tls;

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use crate::format::text;
use crate::limits;
use crate::store::{Error, Result, cancel};
pub use agents::Agents;
pub use error::{Expect, HttpError, Refusal, inspect};
use error::{TOO_MANY_REQUESTS, is_passing};
use exchange::Exchange;
use pace::Pace;
pub use reply::{Reply, Validators};
pub use request::{Access, Outgoing, Placement, Request};

const ATTEMPTS: u32 = 5;
/// Each of these costs a whole timeout.
const STALLED_ATTEMPTS: u32 = 2;
/// A rate limit is waited out this often, as long as other requests get through.
const LIMITED_ATTEMPTS: u32 = 50;
/// Once so many guesses have ended in a 500, that is taken to be how the server says "absent".
const FAILED_GUESSES: u32 = 8;
/// A guess then gets only this many attempts.
const GUESS_ATTEMPTS: u32 = 2;
const RENEWALS: u32 = 3;
const FIRST_BACKOFF: Duration = Duration::from_millis(100);

/// The HTTP client of one source.
pub struct Client {
    access: Box<dyn Access>,
    exchange: Exchange,
    pace: Pace,
    failed_guesses: AtomicU32,
}

/// The end of a round of attempts, unless it is an error.
enum Round<T> {
    Taken(T),
    /// This holds the generation of the credentials that were refused.
    Refused(Refusal, u64),
}

impl Client {
    pub fn new(access: Box<dyn Access>, timeout: Duration) -> Self {
        Self {
            access,
            exchange: Exchange::new(Agents::new(timeout), timeout),
            pace: Pace::new(),
            failed_guesses: AtomicU32::new(0),
        }
    }

    /// Trusts the certificates that `AWS_CA_BUNDLE` names, if it is set.
    pub fn for_aws(mut self) -> Self {
        self.exchange.agents = self.exchange.agents.for_aws();
        self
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
        let mut placement = self.access.placement();
        let (mut tried, mut renewals) = (Vec::new(), 0);
        let mut standing: Option<Error> = None;
        loop {
            let is_omitted = placement == Some(Placement::Omitted);
            let (refusal, generation) = match self.round(label, request, placement, &mut take) {
                Ok(Round::Taken(taken)) => {
                    if let Some(placement) = placement.filter(|_| !tried.is_empty()) {
                        self.access.prefer(placement);
                    }
                    return Ok(taken);
                }
                Ok(Round::Refused(refusal, generation)) => (refusal, generation),
                // A server may hide a private layer from those who bring no token.
                Err(error) => return Err(standing.filter(|_| is_omitted).unwrap_or(error)),
            };
            if renewals < RENEWALS && self.access.renew(&refusal)? != generation {
                (placement, tried) = (self.access.placement(), Vec::new());
                (renewals, standing) = (renewals + 1, None);
                continue;
            }
            let cause = format!("{}; {}", refusal.cause, self.access.advice());
            let error = Error::answered(label, refusal.code, cause, refusal.denies_access);
            // What the server said of the token tells more than what it says of none.
            if let Some(standing) = standing.filter(|_| is_omitted) {
                return Err(standing);
            }
            if placement.is_none() || (request.is_guess && refusal.code == 403) {
                return Err(error);
            }
            tried.extend(placement);
            let mut others = Placement::after(refusal.code).iter().copied();
            placement = others.find(|other| !tried.contains(other));
            if placement.is_none() {
                return Err(error);
            }
            standing = Some(error);
        }
    }

    /// Makes attempts for as long as their failures may pass.
    fn round<T>(
        &self,
        label: &str,
        request: &Request,
        placement: Option<Placement>,
        take: &mut impl FnMut(Reply) -> Result<T, HttpError>,
    ) -> Result<Round<T>> {
        let (mut attempts, mut failures, mut stalls) = (0, 0, 0);
        let mut successes = self.pace.successes();
        loop {
            let slot = self.pace.take();
            cancel::check();
            let outgoing = match placement {
                Some(placement) => self.access.request_with(request, placement)?,
                None => self.access.request(request)?,
            };
            let outcome = self.exchange.attempt(&outgoing, request);
            let outcome = outcome.and_then(&mut *take);
            if matches!(outcome, Ok(_) | Err(HttpError::Missing)) {
                slot.succeed();
            }
            let shown = |cause: &str| scrub(cause, &outgoing.secrets);
            let (status, cause, wait) = match outcome {
                Ok(taken) => return Ok(Round::Taken(taken)),
                Err(HttpError::Missing) => return Err(Error::NotFound),
                Err(HttpError::Invalid(cause)) => return Err(Error::damaged(label, shown(&cause))),
                Err(HttpError::Fatal(cause)) => {
                    return Err(Error::unavailable(label, shown(&cause)));
                }
                Err(HttpError::Refused(mut refusal)) => {
                    refusal.cause = shown(&refusal.cause);
                    return Ok(Round::Refused(refusal, outgoing.generation));
                }
                Err(HttpError::Stalled) => {
                    stalls += 1;
                    let seconds = self.exchange.timeout.as_secs_f64();
                    (None, format!("timed out after {seconds} s"), Duration::ZERO)
                }
                Err(HttpError::Transient(cause)) => (None, shown(&cause), Duration::ZERO),
                Err(HttpError::Answered {
                    status,
                    cause,
                    wait,
                }) => (Some(status), shown(&cause), wait),
            };
            let give_up = |why: String| {
                Err(match status {
                    Some(status) => Error::answered(label, status, format!("{cause}{why}"), false),
                    None => Error::unavailable(label, format!("{cause}{why}")),
                })
            };
            if status.is_some_and(|status| !is_passing(status)) {
                return give_up(String::new());
            }
            if wait > limits::RETRY_AFTER {
                let [seconds, limit] = [wait, limits::RETRY_AFTER].map(|it| it.as_secs());
                return give_up(format!(
                    "; the server asks for a pause of {seconds} s, past the limit of {limit} s"
                ));
            }
            let is_limited = status == Some(TOO_MANY_REQUESTS);
            if is_limited {
                slot.slow_down(wait);
            }
            drop(slot);
            // While others get through a rate limit, this request has only lost its turn.
            let before = std::mem::replace(&mut successes, self.pace.successes());
            failures = if is_limited && successes > before {
                1
            } else {
                failures + 1
            };
            attempts += 1;
            let is_failed_guess = request.is_guess && status == Some(500);
            let is_usual = self.failed_guesses.load(Ordering::Relaxed) >= FAILED_GUESSES;
            let allowed = if is_failed_guess && is_usual {
                GUESS_ATTEMPTS
            } else {
                ATTEMPTS
            };
            if failures >= allowed || stalls == STALLED_ATTEMPTS || attempts == LIMITED_ATTEMPTS {
                (self.failed_guesses).fetch_add(is_failed_guess.into(), Ordering::Relaxed);
                return give_up(format!(" ({attempts} attempts)"));
            }
            log::debug!("{label}: {cause}; trying again");
            cancel::sleep(wait + backoff(failures));
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quoted_secret_is_taken_out() {
        let scrubbed = scrub("bad token abc123\n", &["abc123".into()]);
        assert_eq!(scrubbed, "bad token …\\n");
    }
}
