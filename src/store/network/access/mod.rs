//! Turns a path into a request that carries the right credentials.

mod aws;
mod bucket;
mod web;

use url::Url;

use super::address::{Address, Host};
use super::http::{Ask, Refusal};
use crate::store::{Result, Settings};

pub trait Access: Send + Sync {
    fn request(&self, ask: &Ask) -> Result<Outgoing>;

    /// Reads the credentials again after a refusal, and gives their generation.
    fn renew(&self, refusal: &Refusal) -> Result<u64>;

    /// What to try when a refusal stands.
    fn advice(&self) -> &'static str;

    /// Names the host, with nothing that changes when credentials do.
    fn identity(&self) -> String;
}

pub struct Outgoing {
    pub url: Url,
    /// Sent to the URL's own origin only.
    pub headers: Vec<(&'static str, String)>,
    /// What no message may quote.
    pub secrets: Vec<String>,
    /// Moves on whenever the credentials change, so a refused request knows if a new try differs.
    pub generation: u64,
}

pub fn open(address: &Address, settings: &Settings) -> Result<Box<dyn Access>> {
    Ok(match &address.host {
        Host::Web(url) => Box::new(web::Web::new(url, &address.path, settings)?),
        Host::Bucket(name) => Box::new(bucket::Bucket::new(name)?),
    })
}
