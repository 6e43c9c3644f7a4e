//! Temporary credentials, which are renewed before they expire.

use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;
use rusty_s3::Credentials;

use super::issuer::Issuer;
use crate::store::Result;

/// Renewal begins this long before the expiry, or halfway through a shorter life.
const MARGIN: Duration = Duration::from_secs(5 * 60);
/// An issuer's answer stands this long, so that many refused requests make one call.
const PAUSE: Duration = Duration::from_secs(1);

/// The credentials that one issuer gave last.
pub struct Lease {
    issuer: Issuer,
    region: String,
    timeout: Duration,
    held: Mutex<Option<Held>>,
    /// When the issuer last answered, and how. The thread that asks holds this lock meanwhile.
    answered: Mutex<Option<(Instant, Result<Credentials>)>>,
}

#[derive(Clone)]
struct Held {
    credentials: Credentials,
    /// These follow the wall clock, which runs on while a machine is suspended.
    renew_at: Option<SystemTime>,
    expires: Option<SystemTime>,
}

impl Lease {
    /// Asks nobody yet, since an offline mount needs no credentials.
    pub fn new(issuer: Issuer, region: &str, timeout: Duration) -> Self {
        Self {
            issuer,
            region: region.to_owned(),
            timeout,
            held: Mutex::default(),
            answered: Mutex::default(),
        }
    }

    /// Returns credentials that have not expired. While one thread renews them early, or if that
    /// fails, the old ones stay in use.
    pub fn current(&self) -> Result<Credentials> {
        let is_past = |time: Option<SystemTime>| time.is_some_and(|it| it <= SystemTime::now());
        let held = self.held.lock().clone();
        match held.filter(|it| !is_past(it.expires)) {
            Some(held) if is_past(held.renew_at) && !self.answered.is_locked() => {
                Ok(self.renew().unwrap_or(held.credentials))
            }
            Some(held) => Ok(held.credentials),
            None => self.renew(),
        }
    }

    pub fn renew(&self) -> Result<Credentials> {
        let mut answered = self.answered.lock();
        if let Some((_, answer)) = answered.as_ref().filter(|(at, _)| at.elapsed() < PAUSE) {
            return answer.clone();
        }
        let issued = self.issuer.issue(&self.region, self.timeout);
        let mut held = self.held.lock();
        match (&issued, held.as_mut()) {
            (Ok((credentials, expires)), _) => {
                *held = Some(Held {
                    credentials: credentials.clone(),
                    renew_at: expires.map(renewal_time),
                    expires: *expires,
                });
            }
            (Err(cause), Some(old)) => {
                log::warn!("{cause}");
                old.renew_at = old.expires.map(renewal_time);
            }
            (Err(_), None) => {}
        }
        let answer = issued.map(|(credentials, _)| credentials);
        answered.insert((Instant::now(), answer)).1.clone()
    }
}

/// Within the margin, each attempt waits for half of the time that is left.
fn renewal_time(expires: SystemTime) -> SystemTime {
    let left = expires
        .duration_since(SystemTime::now())
        .unwrap_or_default();
    expires - MARGIN.min(left / 2)
}
