//! Names, code pages and JSON.

use serde_json::Value;

use super::Target;
use crate::demo::Sample;
use crate::format::i3s::href;
use crate::format::text::{self, Charset};
use crate::format::zip::names::clean_component;
use crate::format::{json, keys, natural};

pub const TEXT: Target = Target {
    name: "text",
    run: |input| {
        map_keys(input);
        decode(input);
        read_json(input);
    },
    seeds: || [names(), documents()].concat(),
};

pub fn is_clean(path: &str) -> bool {
    path.split('/').all(|part| !matches!(part, "" | "." | ".."))
}

/// An input is a name, a NUL, and content. A name that is written for a key leads back to it.
fn map_keys(input: &[u8]) {
    let (name, content) = input.split_at(memchr::memchr(0, input).unwrap_or(input.len()));
    let (name, content) = (
        &*String::from_utf8_lossy(name),
        content.get(1..).unwrap_or_default(),
    );
    for key in keys::key_of(name).into_iter().chain([name.to_owned()]) {
        if let Some(written) = keys::archive_name(&key, content).filter(|_| is_clean(&key)) {
            assert_eq!(keys::key_of(&written).as_ref(), Some(&key), "{written:?}");
        }
    }
    for component in name.split('/').map(clean_component) {
        assert_eq!(clean_component(&component), component);
    }
    assert!(href::resolve("nodes/1", name).is_none_or(|key| is_clean(&key)));

    let other = &*String::from_utf8_lossy(content);
    assert_eq!(
        natural::compare(name, other),
        natural::compare(other, name).reverse()
    );
    assert_eq!(natural::compare(name, other).is_eq(), name == other);
}

fn names() -> Vec<Vec<u8>> {
    let entries = [Sample::Building, Sample::Cloud]
        .into_iter()
        .flat_map(Sample::entries);
    let seed = |(name, plain): (String, Vec<u8>)| {
        [name.as_bytes(), b"\0", &plain[..plain.len().min(16)]].concat()
    };
    entries.map(seed).collect()
}

/// Text that is encoded comes back, and what is printed has no control character.
fn decode(input: &[u8]) {
    for name in ["utf-8", "1252", "1253", "932", "936", "949", "950"] {
        let charset = Charset::named(name).unwrap();
        let (decoded, _) = charset.decode(input);
        if let Some(encoded) = charset.encode(&decoded) {
            assert_eq!(charset.decode(&encoded).0, decoded);
        }
        assert!(!text::printable(&decoded).contains(char::is_control));
        let converted = charset.to_utf8(input);
        assert!(text::unicode_form(input).is_some() || str::from_utf8(&converted).is_ok());
    }
    let _ = Charset::named(&String::from_utf8_lossy(input));
}

/// Standard JSON means what it says, and the form that is served means the same as the stored one.
fn read_json(input: &[u8]) {
    let ours = json::parse::<Value>(input);
    if let Ok(theirs) = serde_json::from_slice::<Value>(input) {
        assert_eq!(ours.as_ref().ok(), Some(&theirs));
    }
    let standard = json::to_standard(input);
    let Ok(ours) = ours else { return };
    json::validate(input).unwrap();
    if json::to_plain_utf8(input).is_ok() {
        let served = serde_json::from_slice::<Value>(standard.as_deref().unwrap_or(input));
        assert_eq!(served.unwrap(), ours);
    }
}

fn documents() -> Vec<Vec<u8>> {
    let text = r#"{"a": [NaN, -Infinity, 1e3, true], "NaN \" \u57ce": "Köln 3楼"}"#;
    vec![
        format!("\u{feff}{text}\0\0").into(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        encoding_rs::GBK.encode(text).0.into(),
    ]
}
