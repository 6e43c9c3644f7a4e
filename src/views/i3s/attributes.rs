//! `attributes.json` and `attributes.csv`: a row for each of a node's features or points.

use super::NodeSubject;
use crate::views::{View, table};

pub const JSON: View<NodeSubject> = View {
    name: "attributes.json",
    applies,
    make: |subject, out| {
        table::write_json(
            out,
            &subject.layer.field_names,
            subject.attributes()?.rows(),
        )
    },
};

pub const CSV: View<NodeSubject> = View {
    name: "attributes.csv",
    applies,
    make: |subject, out| {
        table::write_csv(
            out,
            &subject.layer.field_names,
            subject.attributes()?.rows(),
        )
    },
};

fn applies(subject: &NodeSubject) -> bool {
    subject.layer.has_attributes(&subject.node)
}
