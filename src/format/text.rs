//! Text as people save it, and text that is safe to print.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::{Error, Result};

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    // Unmarked UTF-16 shows in the zero half of its first character, which is ASCII in JSON and XML.
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=127, 0, ..] => (UTF_16LE, 0),
        [0, 1..=127, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let body = &bytes[mark..];
    encoding
        .decode_without_bom_handling_and_without_replacement(body)
        .ok_or_else(|| {
            let place = match std::str::from_utf8(body) {
                Err(fault) if encoding == UTF_8 => position(&body[..fault.valid_up_to()]),
                _ => String::new(),
            };
            Error::new(format!(
                "not valid {}{place}; save it as UTF-8",
                encoding.name()
            ))
        })
}

fn position(before: &[u8]) -> String {
    let line = 1 + memchr::memchr_iter(b'\n', before).count();
    let line_start = memchr::memrchr(b'\n', before).map_or(0, |at| at + 1);
    format!(" at line {line} column {}", before.len() - line_start + 1)
}

/// Escapes what would steer a terminal or forge a log line.
pub fn printable(text: &str) -> Cow<'_, str> {
    let steers =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(steers) {
        return Cow::Borrowed(text);
    }
    let mut escaped = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        if steers(c) {
            escaped.extend(c.escape_default());
        } else {
            escaped.push(c);
        }
    }
    Cow::Owned(escaped)
}

/// Text for an HTML element or a quoted attribute.
pub fn html_text(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// One component of a URL's path.
pub fn url_component(text: &str) -> String {
    hex_escaped(text, b"-_.~", "%")
}

/// Writes each byte but letters, digits and those of `kept` as `lead` and two hex digits.
pub fn hex_escaped(text: &str, kept: &[u8], lead: &str) -> String {
    let escape = |byte: u8| {
        if byte.is_ascii_alphanumeric() || kept.contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("{lead}{byte:02X}")
        }
    };
    text.bytes().map(escape).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_form_gives_the_same_text() {
        let text = "{\"name\": \"Zürich 城\"}";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [
            text.as_bytes().to_vec(),
            [b"\xef\xbb\xbf", text.as_bytes()].concat(),
            [b"\xff\xfe", &little[..]].concat(),
            [b"\xfe\xff", &big[..]].concat(),
            little,
            big,
        ] {
            assert_eq!(decode(&bytes).unwrap(), text);
        }
    }

    #[test]
    fn a_code_page_is_refused_with_its_place() {
        let error = decode(b"{\n \"Z\xfcrich\"").unwrap_err().to_string();
        assert_eq!(
            error,
            "not valid UTF-8 at line 2 column 4; save it as UTF-8"
        );
    }

    #[test]
    fn control_characters_are_escaped() {
        assert_eq!(
            printable("a\x1b[2J\nb\u{202e}é"),
            "a\\u{1b}[2J\\nb\\u{202e}é"
        );
    }
}
