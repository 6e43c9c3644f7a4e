//! What an entry shows by itself, with no regard to the layer's schema.

use serde::de::IgnoredAny;

use crate::check::Run;
use crate::check::problems::{BAD_JSON, BAD_TEXTURE, LOOSE_GZIP, LOOSE_JSON, MISNAMED_ENTRY};
use crate::check::report::Problem;
use crate::format::keys::{self, Role};
use crate::format::media::{self, Media};
use crate::format::{json, text};
use crate::limits;
use crate::source::{Blob, Content, Gzip};

/// The kind of an entry's error, and its cause.
type Verdict = Result<(), (&'static Problem, String)>;

/// Reports warnings and gives back the error. A user's own files may hold anything.
pub fn check(name: &str, plain: &dyn Blob, run: &Run) -> Verdict {
    let key = keys::key_of(name);
    if name == keys::METADATA || (key.is_some() && keys::is_json(name)) {
        return check_json(name, plain, run);
    }
    match key.and_then(|key| Role::of(&key)) {
        Some(Role::Texture) if !media_of(plain).is_some_and(Media::is_texture) => {
            let cause = format!(
                "its {} bytes are not JPEG, PNG, DDS, KTX or Basis",
                plain.size()
            );
            Err((&BAD_TEXTURE, cause))
        }
        _ => Ok(()),
    }
}

fn check_json(name: &str, plain: &dyn Blob, run: &Run) -> Verdict {
    let bytes = plain.to_vec(name, limits::JSON_BYTES);
    let bytes = bytes.map_err(|error| (&BAD_JSON, error.to_string()))?;
    let strict = std::str::from_utf8(&bytes).map(serde_json::from_str::<IgnoredAny>);
    if let Ok(Ok(_)) = strict {
        return Ok(());
    }
    json::validate(&bytes).map_err(|fault| (&BAD_JSON, fault.to_string()))?;
    let cause = match (text::decode(&bytes), strict) {
        (Err(fault), _) => fault.to_string(),
        (Ok(text), Ok(Err(fault))) if text.as_bytes() == bytes => {
            format!(
                "has NaN, Infinity or padding at line {} column {}",
                fault.line(),
                fault.column()
            )
        }
        _ => "has a byte-order mark or is UTF-16".to_owned(),
    };
    run.add(&LOOSE_JSON, name, cause);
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
        run.add(
            &LOOSE_GZIP,
            name,
            "has a second member, or bytes after its end",
        );
    }
    let named = name
        .rsplit_once('.')
        .map(|(_, last)| last.to_ascii_lowercase());
    match (named.as_deref(), media_of(&*plain.bytes)) {
        (Some("jpg" | "jpeg"), Some(found)) if found != Media::Jpeg => misnamed(name, found, run),
        (Some("png"), Some(found)) if found != Media::Png => misnamed(name, found, run),
        _ => {}
    }
}

fn misnamed(name: &str, found: Media, run: &Run) {
    run.add(
        &MISNAMED_ENTRY,
        name,
        format_args!("is {}", found.mime_type()),
    );
}

fn media_of(plain: &dyn Blob) -> Option<Media> {
    Media::sniff(&plain.head(media::HEAD_BYTES).ok()?)
}
