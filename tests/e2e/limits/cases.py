"""Each limit of docs/reference/limits.md, with the input and the work that try it."""

from collections.abc import Callable
from dataclasses import dataclass

import i3s_inputs as i3s
import other_inputs as other
import s3m_inputs as s3m

MIB, GIB = 1 << 20, 1 << 30


@dataclass
class Work:
    """A command of slpkfs, and for a mount the shell script that runs in it with the count as $1."""

    arguments: list[str]
    script: str = ""


@dataclass
class Case:
    name: str
    limit: int
    make: Callable[[int], str]
    work: Work
    # A line of the refusal matches this pattern, which has the file and the cause.
    refusal: str
    # The larger count below the limit, where the limit itself would take too long.
    below: int = 0
    # The refusal takes so little, even in a debug build, that the suite tries it.
    is_quick: bool = True


def command(line: str) -> Work:
    return Work(line.split())


def mount(script: str, options: str = "ro") -> Work:
    return Work(["mount", "--foreground", "SOURCE", "mnt", "-o", options], script)


def read(path: str, options: str = "ro") -> Work:
    return mount(f"cat {path} >/dev/null", options)


CHECK, INFO = command("check SOURCE"), command("info SOURCE")
TILES = command("export SOURCE out.3tz")
LIST, CATALOG = mount("find . -name views -prune -o -print"), read("index.json", "recursive")
BUFFER, SERVICE = read(other.GEOMETRY), read("SceneServer/index.json")
NODE, ALL, TILE = "views/layers/0/nodes/0", "views/layers/0/all", "views/tiles/0.s3mb"
NODES, MESH = read(f"{ALL}/nodes.geojson"), read(f"{NODE}/mesh.glb")
TILE_JSON, TILE_MESH = read(f"{TILE}/tile.json"), read(f"{TILE}/mesh.glb")
ADD_COLUMNS = f"""{{ read -r head; read -r row; }} <{ALL}/features.csv
printf '%s\\n' "${{head%?}}$(seq -f ,new%g 2 "$1" | tr -d '\\n')" \\
    "${{row%?}}$(seq -f ,%g 2 "$1" | tr -d '\\n')" >../saved.csv
cp ../saved.csv {ALL}/features.csv"""
DROP_COLUMNS = f"""cut -d, -f1,$(($1 + 1))- {ALL}/features.csv >../saved.csv
cp ../saved.csv {ALL}/features.csv"""

# fmt: off
CASES = [
    Case("entries", 100_000_000, i3s.entries, read("SceneServer/layers/0/nodepages/0"), "in.slpk.*limit of 100000000", 40_000),
    Case("name", 1024, i3s.names(lambda n: (("n" * 199 + "/") * 6)[: n - 1] + "n"), LIST, "in.slpk.*0000n.*limit of 1024 bytes"),
    Case("name, one component", 255, i3s.names(lambda n: "n" * n), LIST, "in.slpk.*0000n.*limit of 255 bytes"),
    Case("name, folders", 32, i3s.names(lambda n: "dddd/" * n + "f"), INFO, "in.slpk.*0000/d.*limit of 32 folders"),
    Case("name, folders of an extracted layer", 32, other.folder_depth, command("pack SOURCE out.slpk"), "d/d.*limit of 32 folders"),
    Case("name, made in a mount", 223, lambda _: i3s.tree(1), mount("""touch "SceneServer/layers/0/$(printf "%0$1d" 0)" """, "rw"), "000.*too long"),
    Case("entry, gzip", 4 * GIB, i3s.gzipped, BUFFER, "0.bin.gz.*limit of 4 GiB", 128 * MIB, False),
    Case("entry, DEFLATE", 4 * GIB, i3s.deflated, BUFFER, "0.bin.*limit of 4 GiB", 128 * MIB),
    Case("entry, written in a mount", 4 * GIB, lambda _: i3s.tree(1), mount('truncate -s "$1" SceneServer/layers/0/big', "rw"), "big.*too large", 32 * MIB),
    Case("JSON, size", 64 * MIB, i3s.json_of(b" ", own=35), SERVICE, "3dSceneLayer.*limit of 64 MiB"),
    Case("JSON, nesting", 127, i3s.nested, SERVICE, "3dSceneLayer.*limit of 127"),
    Case("JSON, objects", 1_000_000, i3s.json_of(b'{"a":0},', own=1), SERVICE, "3dSceneLayer.*limit of 1000000 objects"),
    Case("JSON, arrays", 2_000_000, i3s.json_of(b"[" * 100 + b"]" * 100 + b",", 100, 100), SERVICE, "3dSceneLayer.*limit of 2000000 arrays", 1_000_000),
    Case("JSON, values", 8_000_000, i3s.json_of(b"0,", own=1), SERVICE, "3dSceneLayer.*limit of 8000000 values"),
    Case("nodes", 20_000_000, i3s.tree, NODES, "in.slpk.*limit of 20000000 nodes", 40_000),
    Case("levels", 1024, i3s.levels, NODES, "in.slpk.*limit of 1024 levels"),
    Case("levels, 3D Tiles", 1024, i3s.levels, TILES, "in.slpk.*limit of 1024 levels", 0, False),
    Case("children", 100_000, i3s.children, CHECK, "nodepages/0.*limit of 100000 children"),
    Case("children, 3D Tiles", 100_000, i3s.children, TILES, "nodepages/0.*limit of 100000 children", 40_000),
    Case("bundles", 1024, i3s.bundles, CHECK, "nodes/0/3dNode.*limit of 1024 bundles"),
    Case("bundles, mesh.glb", 1024, i3s.bundles, MESH, "nodes/0/3dNode.*limit of 1024 bundles"),
    Case("nodes in a page", 16_384, lambda n: i3s.tree(n, size=n), NODES, "(nodepages/0|3dSceneLayer).*limit of 16384 nodes"),
    Case("fields", 4096, i3s.fields, CHECK, "3dSceneLayer.*limit of 4096 fields"),
    Case("fields, features.csv", 4096, i3s.fields, read(f"{ALL}/features.csv"), "3dSceneLayer.*limit of 4096 fields"),
    Case("fields, 3D Tiles", 4096, i3s.fields, TILES, "3dSceneLayer.*limit of 4096 fields"),
    Case("fields, a saved table", 4096, lambda _: i3s.fields(1), mount(ADD_COLUMNS, "rw"), "features.csv.*limit of 4096 fields"),
    Case("fields, dropped by a save", 4096, i3s.fields, mount(DROP_COLUMNS, "rw"), ""),
    Case("fields, all of one name", 4096, lambda n: i3s.table(["name"] * n, 1), read(f"{ALL}/features.csv"), "3dSceneLayer.*limit of 4096 fields"),
    Case("fields, GeoPackage", 1995, i3s.fields, command("export SOURCE out.gpkg"), "out.gpkg.*limit of 2000 columns"),
    Case("encodings", 16, i3s.encodings, CHECK, "3dSceneLayer.*limit of 16 encodings"),
    Case("buffer", GIB, i3s.buffer_bytes, MESH, "0.bin.gz.*limit of 1024 MiB", 128 * MIB, False),
    Case("attributes of a node", GIB, i3s.attribute_bytes, read(f"{NODE}/attributes.csv"), "nodes/0/attributes.*limit of 1024 MiB", 16 * MIB, False),
    Case("vertices", 12_000_000, i3s.vertices, CHECK, "0.bin.gz.*limit of 12000000", 0, False),
    Case("vertices, mesh.glb", 12_000_000, i3s.vertices, MESH, "0.bin.gz.*limit of 12000000", 3_000_000, False),
    Case("vertices, Draco", 12_000_000, i3s.draco_vertices, CHECK, "0.bin.gz.*limit of 12000000 vertices"),
    Case("Draco, attributes", 256 * MIB, i3s.draco_bytes, CHECK, "0.bin.*past a limit.* 268435456"),
    Case("points", 10_000_000, i3s.points, read(f"{NODE}/points.las"), "0.bin.pccxyz.*limit of 10000000"),
    Case("pixels", 1 << 27, i3s.pixels, MESH, "0_0_1.*limit.* 134217728 pixels", 1 << 25),
    Case("pixels, regions of an atlas", 1 << 27, i3s.region_pixels, MESH, "nodes/0.*limit of 134217728 pixels", 1 << 25, False),
    Case("view", 8 * GIB, i3s.view_bytes, read(f"{NODE}/attributes.json"), "attributes.json.*limit of 8 GiB", 128 * MIB, False),
    Case("glb", 4 * GIB, i3s.glb_bytes, command("export SOURCE out.glb"), "out.glb.*4 GiB", 64 * MIB, False),
    Case("geoid", GIB, other.geoid_bytes, command("export SOURCE out.3tz -o geoid=in.gtx"), "in.gtx.*limit of 1024 MiB", 256 * MIB),
    Case("S3M, inflated size", 512 * MIB, s3m.payload_bytes, TILE_JSON, "0.s3mb.*limit of 512 MiB", 128 * MIB, False),
    Case("S3M, parts", 1_000_000, s3m.parts, TILE_JSON, "0.s3mb.*limit of 1000000 parts", 200_000),
    Case("S3M, patches, 3D Tiles", 100_000, s3m.patches, TILES, "0.s3mb.*limit of 100000 patches", 20_000),
    Case("S3M, patches, glb", 100_000, s3m.patches, command("export SOURCE out.glb"), "0.s3mb.*limit of 100000 patches", 20_000, False),
    Case("S3M, name", 4096, s3m.name_bytes, TILE_JSON, "0.s3mb.*limit of 4096 bytes"),
    Case("S3M, levels", 1024, s3m.levels, CHECK, "in.*limit of 1024 levels"),
    Case("S3M, records times fields", 20_000_000, s3m.cells, read("views/tiles/0.s3md/attributes.csv"), "0.s3md.*limit of 20000000", 5_000_000),
    Case("S3M, pixels", 1 << 27, s3m.pixels, read(f"{TILE}/textures/0.png"), "0.s3mb.*limit.* 134217728 pixels"),
    Case("S3M, geometry", GIB, s3m.geometry_bytes, TILE_JSON, "0.s3mb.*limit of 1024 MiB", 128 * MIB),
    Case("S3M, model", GIB, s3m.model_bytes, TILE_MESH, "0.s3mb.*limit of 1024 MiB", 128 * MIB, False),
    Case("S3M, vertices in an export", 12_000_000, s3m.drawn_vertices, command("export SOURCE out.glb"), "0.s3mb.*limit of 12000000 vertices", 1_200_000, False),
    Case("server, reply", 2 * GIB, other.reply_bytes, BUFFER, "geometries/0.*limit of 2048 MiB", 128 * MIB, False),
    Case("server, redirects", 10, other.redirects, BUFFER, "geometries/0.*limit of 10 redirects"),
    Case("server, pause", 60, other.pause, BUFFER, "geometries/0.*limit of 60 s", 4),
    Case("server, layers", 256, other.layers, SERVICE, "SceneServer.*limit of 256 layers"),
    Case("server, symbols", 10_000, other.symbols, command("pack SOURCE out.slpk"), "layers/0.*limit of 10000 symbols", 2000),
    Case("server, token file", 64 << 10, other.token_bytes, command("info SOURCE -o token_file=token"), "token.*limit of 64 KiB"),
    Case("catalog, subfolders", 10_000, other.catalog_folders, CATALOG, "in.*limit of 10000 folders", 0, False),
    Case("catalog, depth", 8, other.catalog_depth, mount("""ls "$(printf 'd/%.0s' $(seq "$1"))city" """, "recursive"), "d/d.*limit of 8 folders"),
    Case("catalog, open members", 256, other.catalog_members, read("*/SceneServer/index.json"), "", 1200, False),
    Case("bucket, subfolders", 10_000, other.bucket_folders, CATALOG, "maps/in.*limit of 10000 folders", 2000),
    Case("bucket, pages", 1000, other.listing_pages, read("index.json"), "maps/in.*limit of 1000 pages", 0, False),
    Case("bucket, size of a page", 16 * MIB, other.listing_bytes, read("index.json"), "maps/in.*limit of 16 MiB"),
]
# fmt: on
