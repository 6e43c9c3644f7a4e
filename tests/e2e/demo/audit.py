"""Hold a generated 3DObject package to the standard, with none of the code that wrote it.

audit.py PACKAGE
"""

import gzip
import hashlib
import json
import math
import struct
import sys
import zipfile
from collections.abc import Sequence
from typing import Any

Vector = Sequence[float]


def earth_centred(longitude: float, latitude: float, height: float) -> Vector:
    squared_eccentricity = 6.69437999014e-3
    sin, cos = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
    radius = 6378137 / math.sqrt(1 - squared_eccentricity * sin * sin)
    return (
        (radius + height) * cos * math.cos(math.radians(longitude)),
        (radius + height) * cos * math.sin(math.radians(longitude)),
        (radius * (1 - squared_eccentricity) + height) * sin,
    )


def check_box(obb: Any, points: list[Vector]) -> None:
    x, y, z, w = obb["quaternion"]
    axes = [
        (1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)),
        (2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)),
        (2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)),
    ]
    cx, cy, cz = earth_centred(*obb["center"])
    for (a, b, c), half in zip(axes, obb["halfSize"], strict=True):
        reach = max(abs(a * (p - cx) + b * (q - cy) + c * (r - cz)) for p, q, r in points)
        assert half - 1 < reach <= half, f"content reaches {reach} m in a box of {half} m"


def check_hash_index(archive: zipfile.ZipFile) -> None:
    *entries, index = archive.infolist()
    assert index.filename == "@specialIndexFileHASH128@"
    expected = sorted(
        (*struct.unpack("<QQ", hashlib.md5(entry.filename.encode()).digest()), entry.header_offset)
        for entry in entries
    )
    assert list(struct.iter_unpack("<QQQ", archive.read(index))) == expected


def main(archive: zipfile.ZipFile) -> None:
    def read(name: str) -> bytes:
        return gzip.decompress(archive.read(f"{name}.gz"))

    check_hash_index(archive)
    nodes = json.loads(read("nodepages/0.json"))["nodes"]
    assert json.loads(archive.read("metadata.json"))["nodeCount"] == len(nodes)
    floors: list[int] = []
    for node in nodes[1:]:
        stated = node["mesh"]["geometry"]
        folder = f"nodes/{stated['resource']}"
        geometry = read(f"{folder}/geometries/0.bin")
        vertices, features = struct.unpack_from("<II", geometry)
        assert (vertices, features) == (stated["vertexCount"], stated["featureCount"])
        assert len(geometry) == 8 + 36 * vertices + 16 * features

        *centre, radius = json.loads(read(f"{folder}/3dNodeIndexDocument.json"))["mbs"]
        assert centre == node["obb"]["center"]
        points = [
            earth_centred(centre[0] + x, centre[1] + y, centre[2] + z)
            for x, y, z in set(struct.iter_unpack("<3f", geometry[8 : 8 + 12 * vertices]))
        ]
        check_box(node["obb"], points)
        middle = earth_centred(*centre)
        assert max(math.dist(middle, point) for point in points) <= radius
        if "children" not in node:
            floors += struct.unpack(f"<4x{features}i", read(f"{folder}/attributes/f_3/0.bin"))

    stats = json.loads(read("statistics/f_3/0.json"))["stats"]
    assert (stats["count"], stats["sum"], stats["max"]) == (len(floors), sum(floors), max(floors))


if __name__ == "__main__":
    main(zipfile.ZipFile(sys.argv[1]))
