//! Which paths of a data set's tree are served, and as what. All others are a 404.
//!
//! The keys that clients ask for most are told apart by their shape and opened at once. `try_files`
//! would cost each a lookup, and would answer 404 where the mount gave an I/O error.

use super::syntax::Writer;
use crate::format::media::{self, Media};
use crate::tree::{realspace, texture_aliases};
use crate::views::{tiles3d, viewer};

/// This rule serves a key that may be a directory, which nginx would otherwise redirect.
const INDEX: &str = "rewrite ^ $uri/index.json break;";

/// The format that the standard's name for a texture suggests. The first match counts.
const TEXTURE_NAMES: [(&str, Media); 4] = [
    (r"\d+_\d+_1", Media::Dds),
    (r"\d+_\d+_2", Media::Ktx),
    (r"1", Media::Ktx2),
    (r"[^/.]+", Media::Jpeg),
];

/// What the routes depend on.
pub struct Routes<'a> {
    /// A pattern for the start of a URI, up to a data set's root.
    pub base: &'a str,
    /// The local CesiumJS, quoted.
    pub cesium: Option<&'a str>,
    pub all_views: bool,
}

impl Routes<'_> {
    pub fn write(&self, out: &mut Writer) {
        for route in [
            Self::scene_server,
            Self::textures_by_name,
            Self::realspace,
            Self::views,
        ] {
            out.lines("");
            route(self, out);
        }
    }

    fn scene_server(&self, out: &mut Writer) {
        let head = location(&format!("{}/SceneServer(?:/|$)", self.base));
        out.block(head, |out| {
            out.lines("default_type application/json;\ngzip_static on;");
            out.plain_block(
                location(r"/nodes/[^/]+/(?:geometries|attributes(?:/[^/]+)?)/\d[^/.]*$"),
                "default_type application/octet-stream;",
            );
            out.plain_block(
                location(r"/(?:nodepages/\d+|nodes/[^/]+/(?:shared|features/[^/.]+))$"),
                "default_type application/json;",
            );
            out.plain_block(location(r"/(?:nodes/[^/.]+|(?:sub)?layers/\d+)$"), INDEX);
            out.lines("# A texture has the name KEY.as.EXT for the format that it really is.");
            for (name, likeliest) in TEXTURE_NAMES {
                let others = texture_aliases::FORMATS
                    .into_iter()
                    .filter(|it| *it != likeliest);
                let names: String = [likeliest]
                    .into_iter()
                    .chain(others)
                    .map(|format| format!("$uri{} ", texture_aliases::suffix(format)))
                    .collect();
                out.plain_block(
                    location(&format!("/textures/{name}$")),
                    format!(
                        "try_files {names}@{};",
                        texture_aliases::extension(likeliest)
                    ),
                );
            }
            let if_directory = format!("if (-d $request_filename) {{ {INDEX} }}");
            out.lines("# Files that are no REST resource keep their names.");
            out.plain_block(
                location(r"\.[^/]*$"),
                format!("default_type application/octet-stream;\ngzip_static off;\n{if_directory}"),
            );
            out.lines(if_directory);
        });
        out.plain_block("location @directory", format!("gzip_static on;\n{INDEX}"));
    }

    fn textures_by_name(&self, out: &mut Writer) {
        out.lines("# Where a texture has no such name, its type goes by its key.");
        for (_, format) in TEXTURE_NAMES {
            out.lines(format!(
                "location @{} {{ default_type {}; gzip_static on; }}",
                texture_aliases::extension(format),
                format.mime_type()
            ));
        }
    }

    fn realspace(&self, out: &mut Writer) {
        let data_set = format!("{}/{}/[^/]+", self.base, realspace::DATAS);
        out.lines("# S3M. Clients inflate its tiles themselves.");
        out.plain_block(
            location(&format!("{data_set}/config$")),
            "default_type application/json;",
        );
        out.plain_block(
            location(&format!("{data_set}/data/path/")),
            "default_type application/octet-stream;",
        );
    }

    fn views(&self, out: &mut Writer) {
        let base = self.base;
        out.block(location(&format!(r"{base}/views/viewer\.html$")), |out| {
            out.lines(types(["html"]));
            if self.cesium.is_some() {
                out.lines(format!("sub_filter \"{}\" \"cesium/\";", viewer::CESIUM));
            }
        });
        if let Some(folder) = self.cesium {
            out.block(
                location(&format!("{base}/views/cesium(?<slpkfs_asset>/.+)$")),
                |out| {
                    out.lines(format!("root {folder};\ntry_files $slpkfs_asset =404;"));
                    out.lines(
                        "types { text/javascript js; text/css css; application/wasm wasm; \
                         application/json json; image/png png; image/jpeg jpg; }",
                    );
                },
            );
        }
        let views = if self.all_views {
            r".*\.[a-z0-9]+".to_owned()
        } else {
            format!(r"(?:summary\.json|{}/.*\.(?:json|glb))", tiles3d::FOLDER)
        };
        out.plain_block(
            location(&format!("{base}/views/{views}$")),
            types(["json", "geojson", "csv", "svg", "glb", "las", "png"]),
        );
    }
}

/// Lists the types of a package's own files. HTML and SVG are left out, so none can run a script.
pub fn entry_types() -> String {
    let textures = texture_aliases::FORMATS.map(texture_aliases::extension);
    types(["json", "txt"].into_iter().chain(textures))
}

fn types<'a>(extensions: impl IntoIterator<Item = &'a str>) -> String {
    let entries: String = extensions
        .into_iter()
        .map(|extension| {
            let mime_type = texture_aliases::format_of(extension).map_or_else(
                || media::mime_type(&format!(".{extension}"), &[]),
                Media::mime_type,
            );
            format!("{mime_type} {extension}; ")
        })
        .collect();
    format!("types {{ {entries}}}")
}

fn location(pattern: &str) -> String {
    format!("location ~ \"{pattern}\"")
}
