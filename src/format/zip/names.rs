//! This file turns entry names as archivers write them into those that slpkfs shows them.

use std::borrow::Cow;

use encoding_rs::{GBK, SHIFT_JIS};

use super::filler;
use crate::format::keys;

/// This is the code page of names that are not UTF-8. A zip does not say which it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CodePage {
    /// This is the format's own default, and what Explorer writes in the West.
    Cp437,
    /// Explorer writes this in China.
    Gbk,
    /// Explorer writes this in Japan.
    ShiftJis,
}

const CP437_HIGH: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐\
                          └┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{a0}";

impl CodePage {
    pub fn decode(self, name: &[u8]) -> String {
        match self {
            Self::Gbk => GBK.decode_without_bom_handling(name).0.into_owned(),
            Self::ShiftJis => SHIFT_JIS.decode_without_bom_handling(name).0.into_owned(),
            Self::Cp437 => name
                .iter()
                .map(|&byte| {
                    byte.checked_sub(0x80)
                        .and_then(|high| CP437_HIGH.chars().nth(high.into()))
                        .unwrap_or(byte.into())
                })
                .collect(),
        }
    }
}

/// This weighs all the names of an archive, so that one folder is never decoded in two ways.
#[derive(Debug, Default)]
pub struct CodePageEvidence {
    for_gbk: u64,
    against_gbk: u64,
    /// A name that has `/` for its separator has the byte of `\` as the second of a character.
    has_trailing_backslash_byte: bool,
    is_not_japanese: bool,
}

impl CodePageEvidence {
    /// Everyday Chinese is pairs of bytes from 0xA1 up. An accented letter stands among ASCII.
    pub fn add(&mut self, mut name: &[u8]) {
        let follows_lead_byte = |pair: &[u8]| pair[0] > 0x80 && pair[1] == b'\\';
        self.has_trailing_backslash_byte |=
            name.contains(&b'/') && name.windows(2).any(follows_lead_byte);
        // Chinese reads as half-width kana, or as characters for private use.
        let is_japanese = |text: Cow<str>| {
            !text.contains(|c| matches!(c, '\u{e000}'..='\u{f8ff}' | '\u{ff61}'..='\u{ff9f}'))
        };
        self.is_not_japanese = self.is_not_japanese
            || !SHIFT_JIS
                .decode_without_bom_handling_and_without_replacement(name)
                .is_some_and(is_japanese);
        while let [first, rest @ ..] = name {
            name = match (first, rest) {
                (..0x80, _) => rest,
                (0xa1.., [0xa1..=0xff, after @ ..]) => {
                    self.for_gbk += 2;
                    after
                }
                _ => {
                    self.against_gbk += 1;
                    rest.get(1..).unwrap_or_default()
                }
            };
        }
    }

    pub fn verdict(&self) -> CodePage {
        match (self.has_trailing_backslash_byte, self.is_not_japanese) {
            _ if self.for_gbk >= self.against_gbk => CodePage::Gbk,
            (true, true) => CodePage::Gbk,
            (true, false) => CodePage::ShiftJis,
            (false, _) => CodePage::Cp437,
        }
    }
}

/// Returns whether a name is what other systems leave in archives and folders.
pub fn is_litter(component: &str) -> bool {
    matches!(component, "__MACOSX" | ".DS_Store" | "Thumbs.db")
}

/// Returns whether a name at the root of a package belongs to the container, and not to the layer.
pub fn is_container_entry(name: &str) -> bool {
    name == keys::HASH_INDEX || filler::is_name(name)
}

/// This stands for `..`, and holds what lay outside a wrapping folder if its name is taken.
pub const PARENT_STAND_IN: &str = "__";

/// Returns one component as it is shown: unable to leave the tree, and with the standard's own
/// names in the case that clients ask for.
pub fn clean_component(component: &str) -> Cow<'_, str> {
    if component == ".." {
        return PARENT_STAND_IN.into();
    }
    if component.eq_ignore_ascii_case("nodepages") {
        return "nodepages".into();
    }
    // Only a file in a folder can have a backslash here, and in a zip that would be a separator.
    if component.contains(['\0', '\\']) {
        return clean_component(&component.replace(['\0', '\\'], "_"))
            .into_owned()
            .into();
    }
    let stem = keys::stem(component);
    match keys::DOCUMENTS
        .iter()
        .find(|document| document.eq_ignore_ascii_case(stem))
    {
        Some(&document) if document != stem => [document, &component[stem.len()..]].concat().into(),
        _ => component.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn guess(name: &[u8]) -> String {
        let mut evidence = CodePageEvidence::default();
        evidence.add(name);
        evidence.verdict().decode(name)
    }

    #[test]
    fn western_chinese_and_japanese_names_are_told_apart() {
        assert_eq!(guess(b"Z\x81rich/Stra\xe1e \xff"), "Zürich/Straße \u{a0}");
        assert_eq!(guess(b"\xb3\xc7\xca\xd0\x81\x5c/0.s3mb"), "城市乗/0.s3mb");
        assert_eq!(guess(b"\x83\x5c\x83\x74\x83\x67/0.s3mb"), "ソフト/0.s3mb");
        assert_eq!(guess(b"\x96\x7c\xfe\x4f\x81\x5c/0"), "東﨩乗/0");
        assert_eq!(guess(b"Caf\x82\\nodes"), "Café\\nodes");
    }

    #[test]
    fn components_are_cleaned() {
        for (stored, shown) in [
            ("..", "__"),
            ("nodePages", "nodepages"),
            ("3dscenelayer.json.gz", "3dSceneLayer.json.gz"),
            ("a\0b", "a_b"),
            ("Notes.TXT", "Notes.TXT"),
        ] {
            assert_eq!(clean_component(stored), shown);
        }
    }
}
