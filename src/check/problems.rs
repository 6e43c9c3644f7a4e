//! The kinds of finding. Their names are a promise to scripts.

use super::report::Problem;

const REPACK: &str = "write a clean copy with `slpkfs pack SOURCE OUT.slpk`";
const EXPORT: &str = "export the layer again";
const EDIT: &str = "mount the package and correct the document";

// The source as a whole.

pub const UNREADABLE_SOURCE: Problem =
    Problem::error("unreadable-source", "The source cannot be read to its end");

// The zip.

pub const COMPRESSED_ENTRY: Problem = Problem::error(
    "compressed-entry",
    "ArcGIS refuses entries that are not STOREd",
)
.remedy(REPACK);
pub const BACKSLASH: Problem =
    Problem::error("backslash", "ArcGIS refuses names with backslashes").remedy(REPACK);
pub const MISPLACED_LAYER: Problem =
    Problem::error("misplaced-layer", "The layer is not at the top of the zip").remedy(REPACK);
pub const UNSAFE_NAME: Problem = Problem::error(
    "unsafe-name",
    "A name leads out of the package when it is unzipped",
)
.remedy(REPACK);
pub const STALE_INDEX: Problem =
    Problem::error("stale-index", "The hash index does not match the entries").remedy(REPACK);
pub const MISPLACED_INDEX: Problem =
    Problem::error("misplaced-index", "The hash index is not the last entry").remedy(REPACK);
pub const DUPLICATE_ENTRY: Problem = Problem::warning(
    "duplicate-entry",
    "Two entries have one name or one key, and readers differ in which they take",
)
.remedy("remove one of them");
pub const DATA_DESCRIPTOR: Problem = Problem::warning(
    "data-descriptor",
    "Sizes follow the data, which stops readers that walk the entries, such as PDAL",
)
.remedy(REPACK);
pub const NEEDLESS_ENTRY: Problem =
    Problem::warning("needless-entry", "The zip has folder entries or litter").remedy(REPACK);

// Single entries.

pub const DAMAGED_ENTRY: Problem = Problem::error("damaged-entry", "An entry cannot be read")
    .remedy("copy or download the source again");
pub const BAD_JSON: Problem = Problem::error("bad-json", "JSON does not parse").remedy(EDIT);
pub const BAD_TEXTURE: Problem =
    Problem::error("bad-texture", "A texture is no image, or is cut short").remedy(EXPORT);
pub const NONSTANDARD_JSON: Problem = Problem::error(
    "nonstandard-json",
    "Browsers refuse JSON that has NaN, Infinity or padding, or is UTF-16",
)
.remedy(REPACK);
pub const LOOSE_JSON: Problem = Problem::warning("loose-json", "JSON that strict parsers refuse")
    .remedy("save it as plain UTF-8, with null for NaN");
pub const LOOSE_GZIP: Problem =
    Problem::warning("loose-gzip", "Gzip that some clients read only in part").remedy(REPACK);
pub const MISNAMED_ENTRY: Problem =
    Problem::warning("misnamed-entry", "An extension does not fit the content").remedy(REPACK);
pub const UNUSED_RESOURCE: Problem = Problem::warning(
    "unused-resource",
    "No node that can be reached names this resource",
);
pub const METADATA: Problem =
    Problem::warning("metadata", "metadata.json is missing, incomplete or wrong").remedy(REPACK);

// Documents and the tree of nodes.

pub const BAD_DOCUMENT: Problem = Problem::error(
    "bad-document",
    "A document lacks or misstates what clients need",
)
.remedy(EDIT);
pub const BAD_HREF: Problem = Problem::error("bad-href", "An href leads nowhere").remedy(EDIT);
pub const MISSING_RESOURCE: Problem =
    Problem::error("missing-resource", "A resource is named but missing").remedy(EXPORT);
pub const MISSING_NODE: Problem =
    Problem::error("missing-node", "A node is named but missing").remedy(EXPORT);
pub const UNREACHABLE_NODE: Problem = Problem::error(
    "unreachable-node",
    "No path leads from the root to a node, so it is never drawn",
)
.remedy("add it to its parent's children");
pub const NODE_CYCLE: Problem = Problem::error(
    "node-cycle",
    "A node is reached twice, through a cycle or through two parents",
)
.remedy("take it out of one list of children");
pub const WRONG_PARENT: Problem = Problem::warning(
    "wrong-parent",
    "A node states a parent that does not name it",
)
.remedy(EDIT);
pub const LOOSE_DOCUMENT: Problem = Problem::warning(
    "loose-document",
    "A document has or lacks a value that stops some clients",
)
.remedy(EDIT);
pub const NO_LOD_THRESHOLD: Problem = Problem::warning(
    "no-lod-threshold",
    "Nothing says when to switch levels, so clients load the finest at any distance",
)
.remedy(EXPORT);
pub const LOOSE_BOUNDS: Problem = Problem::warning(
    "loose-bounds",
    "Bounds do not hold what is in or below a node, so clients cull it while it is in view",
)
.remedy(EXPORT);
pub const COLOR_FACTOR: Problem =
    Problem::warning("color-factor", "A colour factor runs to 255 instead of 1")
        .remedy("divide it by 255");

// Buffers.

pub const BAD_GEOMETRY: Problem = Problem::error(
    "bad-geometry",
    "A geometry buffer disagrees with its schema",
)
.remedy(EXPORT);
pub const MISPLACED_GEOMETRY: Problem =
    Problem::error("misplaced-geometry", "Vertices lie far outside their node").remedy(EXPORT);
pub const BAD_ATTRIBUTE: Problem = Problem::error(
    "bad-attribute",
    "An attribute buffer disagrees with its schema",
)
.remedy(EXPORT);
pub const COUNT_MISMATCH: Problem =
    Problem::error("count-mismatch", "A node's counts disagree").remedy(EXPORT);
pub const REPEATED_ID: Problem = Problem::warning(
    "repeated-id",
    "Different features have one id, so clients select and filter them together",
)
.remedy(EXPORT);
pub const LOOSE_BUFFER: Problem = Problem::warning(
    "loose-buffer",
    "A buffer departs from its schema, but can be read",
);
pub const BAD_NORMALS: Problem = Problem::warning(
    "bad-normals",
    "Normals are wrong in length or direction, which spoils the lighting",
);

// S3M.

const REBUILD: &str = "generate the data set again";

pub const MISSING_TILE: Problem = Problem::error("missing-tile", "A tile is named but missing")
    .remedy("copy the data set's whole folder");
pub const BAD_TILE: Problem = Problem::error("bad-tile", "A tile does not parse").remedy(REBUILD);
pub const SIZE_MISMATCH: Problem =
    Problem::error("size-mismatch", "A header misstates a size").remedy(REBUILD);
pub const TILE_CYCLE: Problem =
    Problem::error("tile-cycle", "Tiles name one another as children").remedy(REBUILD);
pub const BAD_INDEX: Problem =
    Problem::error("bad-index-tree", "An index tree cannot be read").remedy(REBUILD);
pub const BAD_RECORDS: Problem =
    Problem::error("bad-attribute-file", "An attribute file does not parse").remedy(REBUILD);
pub const UNREACHABLE_TILE: Problem =
    Problem::warning("unreachable-tile", "No path leads from a root to a tile");
pub const UNCHECKED: Problem = Problem::warning(
    "unchecked",
    "A tile holds something that slpkfs does not decode",
);
