//! This file decodes text as people save it, and makes text safe to print.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::{Error, Result};

/// A charset is the code page that the user has named for text that is not UTF-8, if any.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Charset(Option<&'static Encoding>);

impl Charset {
    /// Takes a label of the WHATWG Encoding Standard, or the number of a Windows code page.
    pub fn named(name: &str) -> Option<Self> {
        let name = name.to_ascii_lowercase();
        let label = match name.trim_start_matches("windows-").trim_start_matches("cp") {
            "932" => "shift_jis".into(),
            "936" => "gbk".into(),
            "949" => "euc-kr".into(),
            "950" => "big5".into(),
            number if number == "874" || number.starts_with("125") => format!("windows-{number}"),
            _ => name,
        };
        let encoding = Encoding::for_label(label.as_bytes())?;
        (encoding.is_ascii_compatible()).then_some(Self(Some(encoding)))
    }

    pub fn name(self) -> Option<&'static str> {
        self.0.map(Encoding::name)
    }

    pub fn encoding(self) -> Option<&'static Encoding> {
        self.0
    }

    /// Encodes text in the code page, or else as UTF-8, whichever [`Self::decode`] gives back.
    pub fn encode(self, text: &str) -> Option<Cow<'_, [u8]>> {
        let forms = [
            self.0.unwrap_or(UTF_8).encode(text).0,
            text.as_bytes().into(),
        ];
        forms.into_iter().find(|bytes| self.decode(bytes).0 == text)
    }

    /// Decodes one string, and says whether any of its bytes became U+FFFD.
    pub fn decode(self, bytes: &[u8]) -> (Cow<'_, str>, bool) {
        let encoding = self.0.unwrap_or(UTF_8);
        let Ok(utf8) = str::from_utf8(bytes) else {
            return encoding.decode_without_bom_handling(bytes);
        };
        // A short text in a double-byte code page is often valid UTF-8 by chance: GBK's "3楼" reads
        // as "3¥". Chinese, Japanese and Korean in real UTF-8 take three bytes a character.
        let is_doubtful = !encoding.is_single_byte() && bytes.iter().all(|byte| *byte < 0xe0);
        let legacy = is_doubtful
            .then(|| encoding.decode_without_bom_handling_and_without_replacement(bytes));
        (legacy.flatten().unwrap_or(utf8.into()), false)
    }

    /// Converts a document that is in this code page, and leaves any other as it is.
    pub fn to_utf8(self, document: &[u8]) -> Cow<'_, [u8]> {
        if self.0.is_none() || unicode_form(document).is_some() {
            return document.into();
        }
        match self.decode(document).0 {
            Cow::Borrowed(text) => text.as_bytes().into(),
            Cow::Owned(text) => text.into_bytes().into(),
        }
    }
}

/// Returns the encoding that a document's first bytes show, and the length of its byte-order mark.
pub fn unicode_form(document: &[u8]) -> Option<(&'static Encoding, usize)> {
    // Unmarked UTF-16 shows in the zero half of its first character, which is ASCII in JSON and XML.
    Encoding::for_bom(document).or(match document {
        [1..=127, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=127, ..] => Some((UTF_16BE, 0)),
        _ => None,
    })
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let (encoding, mark) = unicode_form(bytes).unwrap_or((UTF_8, 0));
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

/// Escapes text for an HTML element or a quoted attribute.
pub fn html_text(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// Percent-encodes all but the unreserved characters of RFC 3986.
pub fn url_component(text: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'-')
        .remove(b'.')
        .remove(b'_')
        .remove(b'~');
    utf8_percent_encode(text, RESERVED).to_string()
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
    fn a_named_code_page_decodes_its_own_text_and_spares_utf_8() {
        for (name, bytes, text) in [
            ("GB2312", &b"\xcc\xc6\xbc\xd2"[..], "唐家"),
            ("cp936", b"3\xc2\xa5", "3楼"),
            ("gbk", "唐家".as_bytes(), "唐家"),
            ("932", b"\x95\x5c", "表"),
            ("1252", b"K\xf6ln", "Köln"),
            ("latin1", "Köln".as_bytes(), "Köln"),
        ] {
            let charset = Charset::named(name).unwrap();
            assert_eq!(charset.decode(bytes), (text.into(), false), "{name}");
        }
        let unnamed = Charset::default().decode(b"K\xf6ln");
        assert_eq!(unnamed, ("K\u{fffd}ln".into(), true));
        for refused in ["utf-16", "iso-2022-kr", "klingon", ""] {
            assert_eq!(Charset::named(refused), None);
        }
    }

    #[test]
    fn control_characters_are_escaped() {
        assert_eq!(
            printable("a\x1b[2J\nb\u{202e}é"),
            "a\\u{1b}[2J\\nb\\u{202e}é"
        );
    }
}
