//! Checks what an entry shows by itself, with no regard to the layer's schema.

use serde::de::IgnoredAny;

use crate::check::problems::{
    BAD_JSON, BAD_TEXTURE, LOOSE_GZIP, LOOSE_JSON, MISNAMED_ENTRY, NONSTANDARD_JSON,
};
use crate::check::report::Problem;
use crate::check::run::Run;
use crate::format::keys::{self, Role};
use crate::format::media::{self, Media};
use crate::format::{json, text, truncation};
use crate::limits;
use crate::source::{Blob, Content, Gzip};

/// The kind of an entry's error, and its cause.
type Verdict = Result<(), (&'static Problem, String)>;

/// Returns the error that makes an entry unreadable, and reports all else.
/// A user's own files may hold anything.
pub fn check(name: &str, plain: &dyn Blob, run: &Run) -> Verdict {
    let key = keys::key_of(name);
    if name == keys::METADATA || (key.is_some() && keys::is_json(name)) {
        return check_json(name, plain, run);
    }
    match key.and_then(|key| Role::of(&key)) {
        Some(Role::Texture) => check_texture(name, plain).map_err(|cause| (&BAD_TEXTURE, cause)),
        _ => Ok(()),
    }
}

fn check_texture(name: &str, plain: &dyn Blob) -> Result<(), String> {
    let Some(media) = media_of(plain).filter(|media| media.is_texture()) else {
        let size = plain.size();
        return Err(format!(
            "its {size} bytes are not JPEG, PNG, DDS, KTX or Basis"
        ));
    };
    let whole = match plain.as_slice() {
        Some(bytes) => truncation::ensure_whole(media, bytes),
        None => {
            let bytes = plain.to_vec(name, limits::BUFFER_BYTES);
            truncation::ensure_whole(media, &bytes.map_err(|fault| fault.to_string())?)
        }
    };
    whole.map_err(|fault| fault.to_string())
}

fn check_json(name: &str, plain: &dyn Blob, run: &Run) -> Verdict {
    let bytes = plain.to_vec(name, limits::JSON_BYTES);
    let bytes = bytes.map_err(|error| (&BAD_JSON, error.to_string()))?;
    let parse = |text: &str| serde_json::from_str::<IgnoredAny>(text);
    if std::str::from_utf8(&bytes).is_ok_and(|text| parse(text).is_ok()) {
        return Ok(());
    }
    json::validate(&bytes).map_err(|fault| (&BAD_JSON, fault.to_string()))?;
    // A browser drops the mark of UTF-8, and replaces the bytes that are not UTF-8.
    let in_browser = parse(String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}'));
    let is_utf16 = bytes.iter().take(4).any(|byte| *byte == 0);
    let cause = match (&in_browser, text::decode(&bytes)) {
        _ if is_utf16 => "is UTF-16".to_owned(),
        (Err(fault), _) => {
            let (line, column) = (fault.line(), fault.column());
            format!("has NaN, Infinity or padding at line {line} column {column}")
        }
        (Ok(_), Err(fault)) => format!("{fault}, or name its encoding with -o charset=NAME"),
        (Ok(_), Ok(_)) => "has a byte-order mark".to_owned(),
    };
    // Clients draw a layer without its statistics and its metadata.
    let role = keys::key_of(name).and_then(|key| Role::of(&key));
    let is_needed = role.is_some_and(|role| role != Role::Statistics);
    match in_browser.is_err() && is_needed {
        true => run.add(&NONSTANDARD_JSON, name, cause),
        false => run.add(&LOOSE_JSON, name, cause),
    }
    Ok(())
}

/// Most readers and web servers go by the extension, where slpkfs goes by the content.
pub fn check_name(name: &str, plain: &Content, run: &Run) {
    if keys::key_of(name).is_none() {
        return;
    }
    match (keys::strip_gz(name), plain.gzip) {
        (Some(_), Gzip::No) => run.add(&MISNAMED_ENTRY, name, "is not gzipped"),
        (None, Gzip::Clean | Gzip::Loose) => run.add(&MISNAMED_ENTRY, name, "is gzipped"),
        _ => {}
    }
    if plain.gzip == Gzip::Loose {
        let cause = "has a second member, or bytes after its end";
        run.add(&LOOSE_GZIP, name, cause);
    }
    let extension = name.rsplit_once('.').map(|it| it.1.to_ascii_lowercase());
    let named = match extension.as_deref() {
        Some("jpg" | "jpeg") => Media::Jpeg,
        Some("png") => Media::Png,
        _ => return,
    };
    if let Some(found) = media_of(&*plain.bytes).filter(|found| *found != named) {
        run.add(&MISNAMED_ENTRY, name, format!("is {}", found.mime_type()));
    }
}

fn media_of(plain: &dyn Blob) -> Option<Media> {
    Media::sniff(&plain.head(media::HEAD_BYTES).ok()?)
}
