//! Writes `viewer.html`, one page that draws any layer with CesiumJS.

use super::Output;
use crate::source::Result;

/// The page loads this build, unless the nginx configuration replaces the text with a local URL.
pub const CESIUM: &str = "https://cdn.jsdelivr.net/npm/cesium@1.148.0/Build/Cesium/";

/// This is the digest of `Cesium.js` there, so that the CDN cannot change it.
const CESIUM_INTEGRITY: &str =
    "sha384-V4Z1bgAL4EiJkSWxPEQELrlT66V2qpcIouGr9spPQWhLZhfGEW+PN7fBvJ+KWKIz";

pub(super) fn write(out: &mut Output) -> Result<()> {
    let page = include_str!("page.html")
        .replace("{cesium}", CESIUM)
        .replace("{integrity}", CESIUM_INTEGRITY)
        .replace("{script}", include_str!("viewer.js"));
    out.put(page.as_bytes())
}
