//! `viewer.html`: one page, the same for every layer, that draws it with CesiumJS.

use super::View;
use crate::scene::Scene;

/// The pinned build. The nginx configuration replaces this text in the page to use a local one.
pub const CESIUM: &str = "https://cdn.jsdelivr.net/npm/cesium@1.148.0/Build/Cesium/";

/// The digest of `Cesium.js` there, so that the CDN cannot change it.
const CESIUM_INTEGRITY: &str =
    "sha384-V4Z1bgAL4EiJkSWxPEQELrlT66V2qpcIouGr9spPQWhLZhfGEW+PN7fBvJ+KWKIz";

pub const HTML: View<Scene> = View {
    name: "viewer.html",
    applies: |_| true,
    make: |_, out| out.put(page().as_bytes()),
};

fn page() -> String {
    include_str!("page.html")
        .replace("{cesium}", CESIUM)
        .replace("{integrity}", CESIUM_INTEGRITY)
        .replace("{script}", include_str!("viewer.js"))
}
