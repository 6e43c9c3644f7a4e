//! This is the one place where JSON from a source is parsed.

use std::borrow::Cow;

use serde::de::{DeserializeOwned, IgnoredAny};

use super::{Error, Result, text};
use crate::limits;

/// Parses JSON as writers and editors really leave it: with a byte-order mark, as UTF-16, padded
/// with NULs, with `NaN` or `Infinity` (read as null), or with stray bytes of a code page
/// (read as U+FFFD).
pub fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    for (mark, limit, what) in [
        (b'{', limits::DOCUMENT_OBJECTS, "objects"),
        (b'[', limits::DOCUMENT_ARRAYS, "arrays"),
        (b',', limits::DOCUMENT_VALUES, "values"),
    ] {
        if bytes.len() > limit && memchr::memchr_iter(mark, bytes).count() > limit {
            return Err(Error::new(format!("more than the limit of {limit} {what}")));
        }
    }
    parse_bytes(bytes)
}

/// Returns whether it is JSON in the sense of [`parse`]. Nothing is kept, so the values are not
/// counted.
pub fn validate(bytes: &[u8]) -> Result<()> {
    parse_bytes::<IgnoredAny>(bytes).map(drop)
}

fn parse_bytes<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    check_size(bytes)?;
    parse_text(&text::decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes)))
}

/// Gives a document as plain UTF-8, or says where it is not JSON.
pub fn to_plain_utf8(bytes: &[u8]) -> Result<Cow<'_, str>> {
    check_size(bytes)?;
    let text = text::decode(bytes)?;
    parse_text::<IgnoredAny>(&text)?;
    Ok(text)
}

/// Gives a document in the form that browsers parse, if it is not in that form already: UTF-8
/// with no byte-order mark, no padding, and null for `NaN` and `Infinity`.
pub fn to_standard(bytes: &[u8]) -> Option<Vec<u8>> {
    // Text in a code page keeps its bytes, as only a mount option can say what they mean.
    let decoded = text::decode(bytes);
    let mut utf8 = decoded.as_ref().map_or(bytes, |text| text.as_bytes());
    while let [rest @ .., 0 | 0x1a] = utf8 {
        utf8 = rest;
    }
    null_for_non_finite(utf8).or_else(|| (utf8 != bytes).then(|| utf8.to_vec()))
}

fn check_size(bytes: &[u8]) -> Result<()> {
    if bytes.len() as u64 > limits::JSON_BYTES {
        let limit = limits::JSON_BYTES >> 20;
        return Err(Error::new(format!(
            "larger than the limit of {limit} MiB for JSON"
        )));
    }
    Ok(())
}

fn parse_text<T: DeserializeOwned>(text: &str) -> Result<T> {
    let text = text.trim_end_matches(['\0', '\x1a']);
    serde_json::from_str(text)
        .or_else(|strict| match null_for_non_finite(text.as_bytes()) {
            Some(mended) => serde_json::from_slice(&mended),
            None => Err(strict),
        })
        .map_err(|fault| match fault.to_string() {
            said if fault.is_data() => Error::new(said),
            // The limit is `serde_json`'s own.
            said if said.starts_with("recursion limit") => {
                Error::new("JSON nested deeper than the limit of 127 levels")
            }
            said => Error::new(format!("not valid JSON: {said}")),
        })
}

/// Replaces the bare words that C, Python and JavaScript print for non-finite numbers.
fn null_for_non_finite(bytes: &[u8]) -> Option<Vec<u8>> {
    const WORDS: [&str; 8] = [
        "-Infinity",
        "Infinity",
        "-nan(ind)",
        "-nan",
        "-inf",
        "NaN",
        "nan",
        "inf",
    ];
    // Nearly no document has any of them, and these searches are far quicker than the loop.
    let has = |word| memchr::memmem::find(bytes, word).is_some();
    if ![b"NaN", b"nan", b"Inf", b"inf"]
        .iter()
        .any(|word| has(&word[..]))
    {
        return None;
    }
    let mut mended = Vec::new();
    let (mut copied, mut at, mut in_string) = (0, 0, false);
    while at < bytes.len() {
        match bytes[at] {
            b'\\' if in_string => at += 1,
            b'"' => in_string = !in_string,
            _ if in_string => {}
            _ => {
                if let Some(word) = WORDS
                    .iter()
                    .find(|word| bytes[at..].starts_with(word.as_bytes()))
                {
                    mended.extend(&bytes[copied..at]);
                    mended.extend(b"null");
                    copied = at + word.len();
                    at = copied - 1;
                }
            }
        }
        at += 1;
    }
    (copied > 0).then(|| [&mended, &bytes[copied..]].concat())
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn non_finite_numbers_are_null_but_text_is_kept() {
        let parsed: Value = parse(br#"{"a": [NaN, -Infinity, 1], "b": "NaN \" inf"}"#).unwrap();
        assert_eq!(parsed, json!({"a": [null, null, 1], "b": "NaN \" inf"}));
    }

    #[test]
    fn only_what_browsers_refuse_is_made_standard() {
        assert_eq!(to_standard(b"{\"info\": \"NaN K\xf6ln\"}"), None);
        for (loose, standard) in [
            (
                &b"[\"K\xf6ln\", -nan(ind)]"[..],
                &b"[\"K\xf6ln\", null]"[..],
            ),
            (b"\xef\xbb\xbf[1]\0\0", b"[1]"),
            (b"[\0N\0a\0N\0]\0", b"[null]"),
        ] {
            assert_eq!(to_standard(loose).unwrap(), standard);
        }
    }

    #[test]
    fn a_fault_has_its_line_and_column() {
        let error = to_plain_utf8(b"{\n  \"a\": }").unwrap_err().to_string();
        assert_eq!(error, "not valid JSON: expected value at line 2 column 8");
    }

    #[test]
    fn deep_nesting_is_refused() {
        let error = parse::<Value>("[".repeat(100_000).as_bytes()).unwrap_err();
        assert!(error.to_string().contains("limit of 127"), "{error}");
    }
}
