//! This file reads documents as converters write them, so that the model can have plain types.
//!
//! A null member is an absent one, a number may come as text and text as a number, one value may
//! stand for a list and a list for its first value, and a missing coordinate is NaN.

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{DeserializeOwned, Deserializer, Error as _, IntoDeserializer, Visitor};
use serde_json::Value;

use crate::format::{Error, Result, json};

pub fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    // Nearly every document is strict, and is then read without a tree of values in between.
    let is_object = bytes.trim_ascii_start().starts_with(b"{");
    if is_object && let Ok(strict) = json::parse(bytes) {
        return Ok(strict);
    }
    let value: Value = json::parse(bytes)?;
    if !value.is_object() {
        return Err(Error::new("not a JSON object"));
    }
    T::deserialize(Loose(&value)).map_err(|fault| Error::new(fault.to_string()))
}

pub fn at_most(limit: usize, count: usize, what: &str) -> Result<()> {
    if count > limit {
        return Err(Error::new(format!("more than the limit of {limit} {what}")));
    }
    Ok(())
}

#[derive(Clone, Copy)]
struct Loose<'a>(&'a Value);

type Outcome<T> = std::result::Result<T, serde_json::Error>;

impl<'a> Loose<'a> {
    fn single(self) -> &'a Value {
        match self.0 {
            Value::Array(items) => items.first().unwrap_or(&Value::Null),
            other => other,
        }
    }

    fn items(self) -> impl Iterator<Item = Self> {
        let items = match self.0 {
            Value::Array(items) => items,
            Value::Null => &[][..],
            one => std::slice::from_ref(one),
        };
        items.iter().map(Loose)
    }

    fn number(self) -> Option<f64> {
        match self.single() {
            Value::String(text) => text.trim().parse().ok(),
            other => other.as_f64(),
        }
    }

    fn integer<V: Visitor<'a>>(self, visitor: V) -> Outcome<V::Value> {
        match (self.single().as_u64(), self.number()) {
            (Some(exact), _) => visitor.visit_u64(exact),
            (_, Some(number)) if number.fract() == 0.0 => visitor.visit_i64(number as i64),
            _ => Err(serde_json::Error::custom(format!(
                "{:.40} where a whole number belongs",
                self.0.to_string()
            ))),
        }
    }
}

impl<'a> IntoDeserializer<'a, serde_json::Error> for Loose<'a> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

macro_rules! as_integer {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'a>>(self, visitor: V) -> Outcome<V::Value> {
            self.integer(visitor)
        }
    )*};
}

impl<'a> Deserializer<'a> for Loose<'a> {
    type Error = serde_json::Error;

    fn deserialize_any<V: Visitor<'a>>(self, visitor: V) -> Outcome<V::Value> {
        self.0.deserialize_any(visitor)
    }

    as_integer!(deserialize_u32 deserialize_u64 deserialize_i64);

    fn deserialize_f64<V: Visitor<'a>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_f64(self.number().unwrap_or(f64::NAN))
    }

    fn deserialize_bool<V: Visitor<'a>>(self, visitor: V) -> Outcome<V::Value> {
        let value = self.single();
        visitor.visit_bool(value == true || value == "true" || value == 1)
    }

    fn deserialize_string<V: Visitor<'a>>(self, visitor: V) -> Outcome<V::Value> {
        match self.single() {
            Value::String(text) => visitor.visit_str(text),
            Value::Number(number) => visitor.visit_string(number.to_string()),
            _ => visitor.visit_str(""),
        }
    }

    fn deserialize_option<V: Visitor<'a>>(self, visitor: V) -> Outcome<V::Value> {
        match self.single() {
            Value::Null => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_seq<V: Visitor<'a>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_seq(SeqDeserializer::new(self.items()))
    }

    fn deserialize_tuple<V: Visitor<'a>>(self, length: usize, visitor: V) -> Outcome<V::Value> {
        let padded = self.items().chain(std::iter::repeat(Loose(&Value::Null)));
        visitor.visit_seq(SeqDeserializer::new(padded.take(length)))
    }

    fn deserialize_map<V: Visitor<'a>>(self, visitor: V) -> Outcome<V::Value> {
        let members = self.single().as_object().into_iter().flatten();
        visitor.visit_map(MapDeserializer::new(
            members
                .filter(|(_, value)| !value.is_null())
                .map(|(name, value)| (name.as_str(), Loose(value))),
        ))
    }

    fn deserialize_struct<V: Visitor<'a>>(
        self,
        _name: &str,
        _fields: &[&str],
        visitor: V,
    ) -> Outcome<V::Value> {
        self.deserialize_map(visitor)
    }

    fn deserialize_ignored_any<V: Visitor<'a>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any! {
        <V: Visitor<'a>>
        i8 i16 i32 u8 u16 f32 char str bytes byte_buf unit unit_struct newtype_struct
        tuple_struct enum identifier
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, Default, PartialEq, serde::Deserialize)]
    #[serde(default)]
    struct Sample {
        count: u64,
        name: String,
        list: Vec<u64>,
        inner: Option<Box<Sample>>,
    }

    #[test]
    fn loose_documents_read_as_their_strict_forms() {
        let strict = br#"{"count": 3, "name": "1.7", "list": [4], "inner": {"count": 1}}"#;
        let loose = "\u{feff}{\"count\": \"3\", \"name\": 1.7, \"list\": 4.0, \"other\": NaN,
            \"inner\": [{\"count\": 1, \"list\": null, \"inner\": []}]}";
        let expected: Sample = parse(strict).unwrap();
        assert_eq!(expected.inner.as_ref().unwrap().count, 1);
        assert_eq!(parse::<Sample>(loose.as_bytes()).unwrap(), expected);
    }

    #[test]
    fn nonsense_is_refused() {
        let error = |text: &str| parse::<Sample>(text.as_bytes()).unwrap_err().to_string();
        assert_eq!(
            error(r#"{"count": "many"}"#),
            "\"many\" where a whole number belongs"
        );
        assert_eq!(error("[]"), "not a JSON object");
    }
}
