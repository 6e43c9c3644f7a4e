//! Credentials for a request: `web` adds Esri's token, and `bucket` signs with an `aws` profile.
//!
//! AWS credentials that expire come from an `issuer`, and a `lease` renews them.

pub mod aws;
mod bucket;
mod issuer;
mod lease;
pub mod web;

use super::address::{Address, Host};
use super::http::Access;
use crate::store::{Result, Settings};

pub fn open(address: &Address, settings: &Settings) -> Result<Box<dyn Access>> {
    Ok(match &address.host {
        Host::Web(url) => Box::new(web::Web::new(url, &address.path, settings)?),
        Host::Bucket(name) => Box::new(bucket::Bucket::new(name, settings)?),
    })
}
