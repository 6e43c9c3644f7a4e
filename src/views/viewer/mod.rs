//! Writes `viewer.html`, one page that draws any source from its 3D Tiles with CesiumJS.
//!
//! The scripts here are ES modules, so that tsc and eslint can check them. The page holds them as
//! one module, less their imports. So an import takes one line, and no two top-level names are alike.

use super::Output;
use crate::source::Result;

/// The page loads this build, unless the nginx configuration replaces the text with a local URL.
pub const CESIUM: &str = "https://cdn.jsdelivr.net/npm/cesium@1.148.0/Build/Cesium/";

/// This is the digest of `Cesium.js` there, so that the CDN cannot change it.
const CESIUM_INTEGRITY: &str =
    "sha384-V4Z1bgAL4EiJkSWxPEQELrlT66V2qpcIouGr9spPQWhLZhfGEW+PN7fBvJ+KWKIz";

/// Each script follows those that it imports.
const SCRIPTS: &[&str] = &[
    include_str!("page.js"),
    include_str!("cesium.js"),
    include_str!("tilesets.js"),
    include_str!("service.js"),
    include_str!("scene.js"),
    include_str!("placement.js"),
    include_str!("scales.js"),
    include_str!("coloring.js"),
    include_str!("picking.js"),
    include_str!("switches.js"),
    include_str!("main.js"),
];

pub(super) fn write(out: &mut Output) -> Result<()> {
    let lines = SCRIPTS.iter().flat_map(|it| it.split_inclusive('\n'));
    let script = String::from_iter(lines.filter(|line| !line.starts_with("import ")));
    let page = include_str!("page.html")
        .replace("{cesium}", CESIUM)
        .replace("{integrity}", CESIUM_INTEGRITY)
        .replace("{style}", include_str!("page.css"))
        .replace("{script}", &script);
    out.put(page.as_bytes())
}
