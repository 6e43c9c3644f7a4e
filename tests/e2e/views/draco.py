"""draco.py RAW_NODES DRACO_NODES: holds the meshes from Draco to those from the raw buffers.

Prints the number of nodes that it compared.
"""

import json
import math
import sys
from pathlib import Path

from readers import Glb, Vector, area


def bounds(triangles: list[list[Vector]]) -> list[Vector]:
    axes = list(zip(*(corner for triangle in triangles for corner in triangle), strict=True))
    return [tuple(map(min, axes)), tuple(map(max, axes))]


def compare(raw: Path, draco: Path) -> None:
    facts = [json.loads((node / "geometry.json").read_text()) for node in (raw, draco)]
    assert [each["encoding"] for each in facts] == ["raw", "draco"], raw
    raw_ids, draco_ids = ([feature["id"] for feature in each["features"]] for each in facts)
    # Early loaders.gl wrote no ids in its Draco.
    assert draco_ids in (raw_ids, []), (raw, raw_ids, draco_ids)

    exact, decoded = (Glb(node / "mesh.glb").triangles("POSITION") for node in (raw, draco))
    proper = [triangle for triangle in exact if len(set(triangle)) == 3]
    assert len(proper) <= len(decoded) <= len(exact), (raw, len(proper), len(decoded), len(exact))
    # Draco keeps 11 bits of a position or more.
    step = math.dist(*bounds(proper)) / 2**11
    for corner, other in zip(bounds(proper), bounds(decoded), strict=True):
        assert math.dist(corner, other) < step, (raw, corner, other)
    areas = [sum(map(area, triangles)) for triangles in (exact, decoded)]
    assert math.isclose(*areas, rel_tol=0.01), (raw, areas)


nodes = [mesh.parent for mesh in Path(sys.argv[1]).glob("*/mesh.glb")]
for node in nodes:
    compare(node, Path(sys.argv[2]) / node.name)
print(len(nodes))
