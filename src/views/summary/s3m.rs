//! Summarizes an S3M data set from its description and `attribute.json`. It reads no tiles.

use serde::Serialize;

use super::resources::{Resources, count};
use crate::format::s3m::attributes::Field;
use crate::format::s3m::description::Description;
use crate::format::s3m::names;
use crate::scene::s3m::DataSet;
use crate::source::{Error, Result};

/// The summary of an S3M data set.
#[derive(Serialize)]
pub struct S3mSummary<'a> {
    pub source: &'a str,
    pub format: &'static str,
    pub name: &'a str,
    #[serde(flatten)]
    pub description: &'a Description,
    /// It is `None` if `attribute.json` is damaged.
    pub fields: Option<Vec<Field>>,
    /// It is `None` for a remote data set.
    pub resources: Option<Resources>,
}

impl<'a> S3mSummary<'a> {
    pub fn of(data_set: &'a DataSet) -> Result<Self> {
        let is_local = !data_set.source.origin().remote;
        Ok(Self {
            source: &data_set.label,
            format: "S3M",
            name: &data_set.name,
            description: &data_set.description,
            fields: match data_set.fields() {
                Err(Error::Damaged(_)) => None,
                other => Some(other?.fields()),
            },
            resources: is_local.then(|| tally(data_set)).transpose()?,
        })
    }
}

fn tally(data_set: &DataSet) -> Result<Resources> {
    let mut resources = Resources::new();
    data_set.source.walk(&mut |name, stored_bytes| {
        let kind = match name {
            _ if names::is_tile(name) => "tiles",
            _ if names::is_attribute_file(name) => "attributes",
            _ => "other",
        };
        count(&mut resources, kind, stored_bytes);
        Ok(())
    })?;
    Ok(resources)
}
