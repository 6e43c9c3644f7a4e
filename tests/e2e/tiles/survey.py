"""survey.py FOLDER [LAYER VIEWS [GEOID]]: reads a whole tileset, and prints what it holds as JSON.

With an I3S layer's folder in a mount and its views, it also holds each tile to its node: positions
to the stored ones as PROJ converts them, and attributes to `attributes.json`.
"""

import json
import struct
import sys
from pathlib import Path
from typing import Any

import laspy
import numpy as np
from pyproj import Transformer
from tileset import Array, Content, walk

CENTERED = Transformer.from_crs(4979, 4978, always_xy=True)


def stored_positions(layer: Path, views: Path, folder: str) -> Array | None:
    """Gives a node's positions in its CRS, unless they are stored only as Draco."""
    node = json.loads((views / "nodes" / folder / "node.json").read_bytes())
    facts = json.loads((views / "nodes" / folder / "geometry.json").read_bytes())
    if facts["encoding"] == "lepcc":
        return np.array(laspy.read(views / "nodes" / folder / "points.las").xyz)
    if facts["encoding"] == "json":
        features = json.loads((layer / "nodes" / folder / "features/0").read_bytes())["featureData"]
        return np.array([(it["position"] + [0])[:3] for it in features])
    if facts["encoding"] != "raw":
        return None
    data = (layer / "nodes" / folder / "geometries/0").read_bytes()
    count = facts["vertexCount"]
    header = 8 if struct.unpack_from("<I", data) == (count,) else 0
    offsets = np.frombuffer(data, "<f4", 3 * count, header).reshape(-1, 3)
    return np.array(offsets.astype(float) + node["bounds"]["center"])


def by_proj(positions: Array, document: Any, geoid: str | None) -> Array:
    reference = document["spatialReference"]
    to_wgs84 = Transformer.from_crs(
        reference.get("latestWkid") or reference["wkid"], 4326, always_xy=True
    )
    x, y = to_wgs84.transform(positions[:, 0], positions[:, 1])
    heights = document.get("heightModelInfo", {})
    z = positions[:, 2] * {"meter": 1, "us-foot": 1200 / 3937}[heights.get("heightUnit", "meter")]
    z += document.get("elevationInfo", {}).get("offset", 0)
    if geoid and heights.get("heightModel") in ("gravity_related_height", "orthometric"):
        z = Transformer.from_pipeline(f"+proj=vgridshift +grids={geoid} +multiplier=1").transform(
            x, y, z
        )[2]
    return np.column_stack(CENTERED.transform(x, y, z))


def distance(expected: Array, found: Array) -> float:
    """Gives the farthest that a sample of the expected points is from the nearest found one."""
    assert len(expected) == len(found), (len(expected), len(found))
    sample = expected[:: max(1, len(expected) // 40)]
    return float(max(np.linalg.norm(found - point, axis=1).min() for point in sample))


def hold_to_node(content: Content, layer: Path, views: Path, geoid: str | None) -> float | None:
    folder = content.document["scenes"][0]["extras"]["node"]
    table = views / "nodes" / folder / "attributes.json"
    if table.exists():
        rows = [
            {k: v for k, v in row.items() if v is not None}
            for row in json.loads(table.read_bytes())
        ]
        for expected, found in zip(rows, content.rows, strict=True):
            assert expected.items() <= found.items(), (expected, found)
            assert set(found) - set(expected) <= {"ELEVATION"}, (expected, found)
    positions = stored_positions(layer, views, folder)
    if positions is None:
        return None
    document = json.loads((layer / "index.json").read_bytes())
    corners = np.concatenate([it.corners for it in content.primitives])
    return distance(by_proj(positions, document, geoid), corners)


def main(folder: Path, layer: str = "", views: str = "", geoid: str | None = None) -> None:
    linked: set[Path] = set()
    tiles, errors = {}, []
    for path, content in walk(folder / "tileset.json", linked):
        name = path.relative_to(folder)
        corners = np.concatenate([np.empty((0, 3))] + [it.corners for it in content.primitives])
        drawn = sorted({row for it in content.primitives for row in it.rows.tolist()} - {-1})
        tiles[str(name)] = {
            "bytes": content.size,
            "corners": len(corners),
            "middle": ((corners.min(0) + corners.max(0)) / 2).tolist() if len(corners) else None,
            "features": len(drawn),
            "rows": [content.rows[at] for at in drawn[:3]],
            "extensions": content.document.get("extensionsUsed", []),
        }
        if layer:
            is_building = (Path(layer) / "sublayers").exists()
            within = f"sublayers/{name.parts[0].split('-')[1]}" if is_building else ""
            errors.append(hold_to_node(content, Path(layer, within), Path(views, within), geoid))
    files = {it for it in folder.rglob("*") if it.is_file()}
    assert files == linked, files ^ linked
    error = max((it for it in errors if it is not None), default=None)
    print(json.dumps({"tiles": tiles, "tilesets": len(linked) - len(tiles), "error": error}))


main(Path(sys.argv[1]), *sys.argv[2:])
