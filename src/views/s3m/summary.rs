//! `summary.json`: what a data set holds. It reads the description and `attribute.json`, no tiles.

use serde::Serialize;

use crate::format::s3m::attributes::Field;
use crate::format::s3m::description::Description;
use crate::format::s3m::names;
use crate::scene::s3m::DataSet;
use crate::source::{Error, Result};
use crate::views::View;
use crate::views::i3s::summary::Resources;

pub const JSON: View<DataSet> = View {
    name: "summary.json",
    applies: |_| true,
    make: |data_set, out| out.json(&Summary::of(data_set)?),
};

#[derive(Serialize)]
pub struct Summary<'a> {
    pub source: &'a str,
    pub format: &'static str,
    pub name: &'a str,
    #[serde(flatten)]
    pub description: &'a Description,
    /// `None` if `attribute.json` is damaged.
    pub fields: Option<Vec<Field>>,
    /// `None` for a remote data set.
    pub resources: Option<Resources>,
}

impl<'a> Summary<'a> {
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
        let tally = resources.entry(kind).or_default();
        tally.count += 1;
        tally.stored_bytes = tally.stored_bytes.saturating_add(stored_bytes);
        Ok(())
    })?;
    Ok(resources)
}
