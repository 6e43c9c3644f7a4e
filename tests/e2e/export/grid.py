"""grid.py OUT LEAVES BOXES [WKID X Y]: writes a textured 3DObject layer whose content is known.

It has LEAVES by LEAVES square leaves of 100 m, from X and Y on. Each holds BOXES by BOXES boxes, 4 m
wide and 10 m high, whose ids start at 10. Feature 1 is a road, with a box in each leaf of the first
row. An inner node repeats a box of each child, and feature 2 is a mast that only the root holds.
OUT is a package, or a tree of REST keys if it ends in a slash.
"""

import gzip
import json
import math
import random
import struct
import sys
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SIDE = 100
FACES = "021123 456576 015054 263367 042246 135375".replace(" ", "")
NAME = 'a "b";\n# c\\'
FIELDS = [
    ("OBJECTID", "OID", "Oid32"),
    ("Name", "String", "String"),
    ('fid"); --', "Date", "Float64"),
]
FIELDS += [("FID", "Double", "Float64")]


@dataclass
class Box:
    id: int
    low: tuple[float, float, float]
    size: tuple[float, float, float]


def png(seed: int) -> bytes:
    def chunk(body: bytes) -> bytes:
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    rows = b"".join(b"\0" + random.Random(seed * 16 + y).randbytes(48) for y in range(16))
    head = b"IHDR" + struct.pack(">IIBBBBB", 16, 16, 8, 2, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        map(chunk, [head, b"IDAT" + zlib.compress(rows), b"IEND"])
    )


class Grid:
    def __init__(self, out: str, leaves: int, boxes: int, wkid: int, x: float, y: float) -> None:
        self.out, self.leaves, self.boxes, self.wkid, self.origin = out, leaves, boxes, wkid, (x, y)
        self.unit = 1 / 111_320 if wkid == 4326 else 1
        self.zip = None if out.endswith("/") else zipfile.ZipFile(out, "w")

    def put(self, key: str, ending: str, content: bytes) -> None:
        if self.zip:
            stored = gzip.compress(content, 1, mtime=0) if ending.endswith(".gz") else content
            self.zip.writestr((key or "3dSceneLayer") + ending, stored)
        else:
            path = Path(self.out, "SceneServer/layers/0", key or "index.json")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)

    def place(self, x: float, y: float) -> list[float]:
        east = self.origin[0] + x * self.unit
        return [
            east - 360 if self.wkid == 4326 and east > 180 else east,
            self.origin[1] + y * self.unit,
        ]

    def content(self, column: int, row: int) -> list[Box]:
        first, step = 10 + (row * self.leaves + column) * self.boxes**2, 80 / self.boxes
        x, y = column * SIDE + 10, row * SIDE + 10
        places = [
            (x + n % self.boxes * step, y + n // self.boxes * step, 0) for n in range(self.boxes**2)
        ]
        road = [Box(1, (column * SIDE, 1, 0), (SIDE, 2, 1))] * (row == 0)
        return [Box(first + n, low, (4, 4, 10)) for n, low in enumerate(places)] + road

    def write_node(
        self, index: int, boxes: list[Box], center: tuple[float, float]
    ) -> dict[str, Any]:
        positions = []
        for box in boxes:
            corners = [
                [box.low[axis] + (n >> axis & 1) * box.size[axis] for axis in range(3)]
                for n in range(8)
            ]
            packed = [
                struct.pack("<3f", (x - center[0]) * self.unit, (y - center[1]) * self.unit, z)
                for x, y, z in corners
            ]
            positions += [packed[int(corner)] for corner in FACES]
        count, ids = len(boxes), [box.id for box in boxes]
        uvs = struct.pack("<6f", 0, 0, 1, 0, 0, 1) * 12 * count
        ranges = [face for n in range(count) for face in (12 * n, 12 * n + 11)]
        table = struct.pack(f"<{count}Q{2 * count}I", *ids, *ranges)
        self.put(f"nodes/{index}/geometries/0", ".bin.gz", b"".join(positions) + uvs + table)
        self.put(f"nodes/{index}/textures/0", ".png", png(index))
        names = [f"{NAME if id == 10 else 'Box'}\0".encode() for id in ids]
        sizes = [len(name) for name in names]
        for key, buffer in enumerate(
            [
                struct.pack(f"<I{count}I", count, *ids),
                struct.pack(f"<II{count}I", count, sum(sizes), *sizes) + b"".join(names),
                struct.pack(f"<II{count}d", count, 0, *[id * 86_400_000 for id in ids]),
                struct.pack(f"<II{count}d", count, 0, *[id / 2 for id in ids]),
            ]
        ):
            self.put(f"nodes/{index}/attributes/f_{key}/0", ".bin.gz", buffer)
        part = {"definition": 0, "resource": index}
        geometry = part | {"vertexCount": 36 * count, "featureCount": count}
        return {"geometry": geometry, "material": part, "attribute": {"resource": index}}

    def write(self) -> None:
        squares, nodes = [(0, 0, 2 ** math.ceil(math.log2(self.leaves)))], []
        for index, (column, row, span) in enumerate(squares):
            half = span // 2
            quarters = [(column + x, row + y, half) for y in (0, half) for x in (0, half) if half]
            children = [square for square in quarters if max(square[:2]) < self.leaves]
            boxes = [self.content(x, y)[0] for x, y, _ in children] or self.content(column, row)
            boxes += [Box(2, (4, 94, 0), (1, 1, 50))] * (index == 0)
            center = ((column + span / 2) * SIDE, (row + span / 2) * SIDE)
            reach = span * SIDE / 2
            # The axes of a box in degrees are earth-centred, and such a layer lies on the equator.
            obb = {
                "center": [*self.place(*center), 0],
                "halfSize": [reach] * 3,
                "quaternion": [0, 0, 0, 1],
            }
            mesh, first = self.write_node(index, boxes, center), len(squares)
            squares += children
            node = {"index": index, "obb": obb, "mesh": mesh, "lodThreshold": 1e4}
            nodes.append(node | {"children": list(range(first, len(squares)))})
        for first in range(0, len(nodes), 64):
            self.put(
                f"nodepages/{first // 64}",
                ".json.gz",
                json.dumps({"nodes": nodes[first : first + 64]}).encode(),
            )
        self.put("", ".json.gz", json.dumps(self.layer()).encode())
        if self.zip:
            self.zip.close()

    def layer(self) -> dict[str, Any]:
        arrays = {"position": ("Float32", 3), "uv0": ("Float32", 2), "featureId": ("UInt64", 1)}
        arrays["faceRange"] = ("UInt32", 2)
        buffer = {
            name: {"type": kind, "component": count} for name, (kind, count) in arrays.items()
        }
        return {
            "id": 0,
            "name": "grid",
            "layerType": "3DObject",
            "spatialReference": {"wkid": self.wkid},
            "store": {
                "version": "1.8",
                "extent": self.place(0, 0) + self.place(*[self.leaves * SIDE] * 2),
            },
            "nodePages": {"nodesPerPage": 64, "lodSelectionMetricType": "maxScreenThresholdSQ"},
            "fields": [{"name": name, "type": f"esriFieldType{kind}"} for name, kind, _ in FIELDS],
            "attributeStorageInfo": [
                {"key": f"f_{key}", "name": name, "attributeValues": {"valueType": kind}}
                for key, (name, _, kind) in enumerate(FIELDS)
            ],
            "geometryDefinitions": [{"geometryBuffers": [buffer]}],
            "materialDefinitions": [
                {"pbrMetallicRoughness": {"baseColorTexture": {"textureSetDefinitionId": 0}}}
            ],
            "textureSetDefinitions": [{"formats": [{"name": "0", "format": "png"}]}],
        }


wkid, x, y = sys.argv[4:] or ["25832", "500000", "5500000"]
Grid(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), int(wkid), float(x), float(y)).write()
