//! The stated limits. Each is well above what real layers need; `docs/reference/limits.md` lists them.

/// A few bytes of Draco or ETC1S can fill a limit, which would take the time of a million other inputs.
const FUZZING_DIVISOR: u64 = if cfg!(fuzzing) { 128 } else { 1 };

/// Entries in one package.
pub const ENTRIES: u64 = 100_000_000;
/// Data sets that a catalog keeps open at once. Others are opened when they are asked for.
pub const OPEN_PACKAGES: usize = 256;
/// Times that a directory may change and be listed anew while an earlier listing is still open.
pub const LATER_LISTINGS: u32 = 10_000;
/// Subfolders that a catalog takes in.
pub const CATALOG_FOLDERS: u64 = 10_000;
/// Folders above a member of a catalog.
pub const CATALOG_DEPTH: usize = 8;
/// Pages in the listing of one folder of a bucket. S3 puts 1,000 keys on a page.
pub const LISTING_PAGES: u64 = 1000;
/// Bytes in one such page, whose keys of up to 1,024 bytes may be percent-encoded.
pub const LISTING_PAGE_BYTES: u64 = 16 << 20;
/// Bytes in an entry's whole name.
pub const NAME_BYTES: usize = 1024;
/// Bytes in one component of a name, as on Linux's own filesystems.
pub const COMPONENT_BYTES: usize = 255;
/// Folders above an entry.
pub const NAME_DEPTH: usize = 32;
/// Bytes that one entry inflates to.
pub const INFLATED_BYTES: u64 = 4 << 30;
/// Bytes of a JSON document that slpkfs itself parses.
pub const JSON_BYTES: u64 = 64 << 20;
/// Bytes of a buffer that is held whole in order to be decoded.
pub const BUFFER_BYTES: u64 = 1 << 30;
/// Points in one node of a point cloud.
pub const NODE_POINTS: usize = 10_000_000;
/// Nodes in one layer.
pub const NODES: u64 = 20_000_000;
/// Levels of a layer's tree of nodes.
pub const NODE_LEVELS: u32 = 1024;
/// Children of one node.
pub const NODE_CHILDREN: usize = 100_000;
/// Bundles of geometry, features and attributes in one node.
pub const NODE_BUNDLES: usize = 1024;
/// Nodes in one page.
pub const PAGE_NODES: usize = 16_384;
/// Objects in one JSON document. Each may take a hundred times its text in memory.
pub const DOCUMENT_OBJECTS: usize = 1_000_000;
/// Arrays in one JSON document. Nested ones need no comma, and cost as much as objects.
pub const DOCUMENT_ARRAYS: usize = 2_000_000;
/// Values in one JSON document.
pub const DOCUMENT_VALUES: usize = 8_000_000;
/// Buffers in a geometry definition, and formats in a texture set.
pub const ENCODINGS: usize = 16;
/// Fields in one layer.
pub const FIELDS: usize = 4096;
/// Vertices in one mesh that is decoded.
pub const MESH_VERTICES: u64 = 12_000_000;
/// Bytes that the attributes of one Draco buffer decode to. The decoder takes up to five times as
/// many, because it first holds each component of one byte in four.
pub const DRACO_BYTES: u64 = (256 << 20) / FUZZING_DIVISOR;
/// Pixels in a texture that is decoded, and in all the regions cut from a mesh's atlases.
pub const TEXTURE_PIXELS: u64 = (1 << 27) / FUZZING_DIVISOR;
/// Bytes in one view.
pub const VIEW_BYTES: u64 = 8 << 30;
/// Columns in a table of a GeoPackage, which is as many as SQLite's readers take.
pub const GEOPACKAGE_COLUMNS: usize = 2000;
/// Bytes that one S3M tile or attribute file inflates to.
pub const S3M_PAYLOAD_BYTES: u64 = 512 << 20;
/// Patches, geodes, skeletons, instances, textures and feature ids in one S3M tile, all together.
pub const S3M_TILE_PARTS: u64 = 1_000_000;
/// Bytes in a name inside an S3M tile.
pub const S3M_NAME_BYTES: usize = 4096;
/// Records times fields in one S3M attribute file.
pub const S3M_TABLE_CELLS: u64 = 20_000_000;
/// Bytes of one whole reply of a server, as it is sent.
pub const REPLY_BYTES: u64 = 2 << 30;
/// Redirects for one request.
pub const REDIRECTS: usize = 10;
/// The longest `Retry-After` that is waited out.
pub const RETRY_AFTER: std::time::Duration = std::time::Duration::from_secs(60);
/// Bytes of a token file, and of the credentials that a service or a program gives.
pub const TOKEN_BYTES: u64 = 64 << 10;
/// Layers in one scene service.
pub const SERVICE_LAYERS: usize = 256;
/// Keys tried for the symbols of one Point layer of a service.
pub const SYMBOLS: usize = 10_000;
