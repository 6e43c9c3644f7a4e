//! The typed columns of an export, which hold the fields of all its nodes and sublayers.

use foldhash::HashMap;
use serde_json::Value;

/// The type of a column. Each of the numbers holds the values of those before it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum FieldType {
    /// It has no declared type, and no value has been seen.
    #[default]
    Unknown,
    Int16,
    Int32,
    Int64,
    Real,
    Boolean,
    Date,
    Text,
}

impl FieldType {
    /// Returns the narrowest type that holds the values of both.
    pub fn widen(self, other: Self) -> Self {
        match (self.min(other), self.max(other)) {
            (Self::Unknown, wide) => wide,
            (narrow, wide) if narrow == wide || wide <= Self::Real => wide,
            _ => Self::Text,
        }
    }

    /// Returns the narrowest type that also holds this value.
    pub fn admit(self, value: &Value) -> Self {
        self.widen(match value {
            Value::Null => Self::Unknown,
            Value::Bool(_) => Self::Boolean,
            Value::Number(number) => match number.as_i64() {
                Some(_) if self != Self::Unknown && self <= Self::Real => self,
                Some(_) => Self::Int64,
                None if number.is_f64() => Self::Real,
                None => Self::Text,
            },
            Value::String(text) if self == Self::Date && instant(text).is_some() => Self::Date,
            _ => Self::Text,
        })
    }
}

/// Reads a date with a time and a zone. The year must be one that has four digits.
pub fn instant(text: &str) -> Option<jiff::Timestamp> {
    text.parse().ok().filter(|_| !text.starts_with(['-', '+']))
}

/// One column.
#[derive(Debug, Clone)]
pub struct Field {
    pub name: String,
    pub kind: FieldType,
}

/// Columns in the order in which they were first met. Fields of one name share a column.
#[derive(Default)]
pub struct Fields {
    pub list: Vec<Field>,
    places: HashMap<String, usize>,
}

impl Fields {
    pub fn add(&mut self, fields: &[Field]) {
        for field in fields {
            match self.places.get(&field.name) {
                Some(&at) => self.list[at].kind = self.list[at].kind.widen(field.kind),
                None => {
                    self.places.insert(field.name.clone(), self.list.len());
                    self.list.push(field.clone());
                }
            }
        }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.list.iter().map(|field| &*field.name)
    }

    /// Returns a function that puts the values of some fields in their columns.
    pub fn arranger(&self, own: &[Field]) -> impl Fn(Vec<Value>) -> Vec<Value> + use<> {
        let places = Vec::from_iter(own.iter().map(|it| self.places.get(&it.name).copied()));
        let width = self.list.len();
        move |values| {
            let mut row = vec![Value::Null; width];
            for (value, place) in values.into_iter().zip(&places) {
                if let Some(at) = *place {
                    row[at] = value;
                }
            }
            row
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::FieldType::*;

    #[test]
    fn a_column_widens_until_it_loses_nothing() {
        for (declared, value, expected) in [
            (Int16, json!(7), Int16),
            (Unknown, json!(7), Int64),
            (Int64, json!(0.5), Real),
            (Int64, json!(u64::MAX), Text),
            (Real, json!([1, 2]), Text),
            (Boolean, json!(1), Text),
            (Date, json!("2001-02-03T04:05:06Z"), Date),
            (Date, json!("2/3/2001"), Text),
            (Date, json!(null), Date),
        ] {
            assert_eq!(declared.admit(&value), expected, "{value}");
        }
    }
}
