"""compare.py SOURCE.slpk CROPPED.slpk W,S,E,N: holds a cropped layer to its source.

It reads the 1.6 documents and the raw buffers of both by itself, works out which features touch
the area, and prints the number of those, of all features, and of the kept vertices.
"""

import gzip
import json
import math
import re
import struct
import sys
import zipfile
from collections import Counter
from dataclasses import dataclass
from typing import Any

import pyproj

Point = tuple[float, float]
WEST, SOUTH, EAST, NORTH = map(float, sys.argv[3].split(","))
CODES = {"Oid32": "I", "Int16": "h", "Int32": "i", "Int64": "q", "Float32": "f", "Float64": "d"}


@dataclass
class Part:
    """What one node holds of one feature."""

    positions: list[Point]
    arrays: list[bytes]
    cells: list[bytes]


class Layer:
    def __init__(self, path: str, base: str) -> None:
        self.zip, self.base = zipfile.ZipFile(path), base
        self.names = {name.removeprefix(base) for name in self.zip.namelist()}
        self.document = self.json("3dSceneLayer")
        self.corners = 1 if self.document["layerType"] == "Point" else 3
        found = (re.fullmatch(r"nodes/([^/]+)/3dNodeIndexDocument.*", it) for it in self.names)
        self.nodes = {it[1]: self.json(f"nodes/{it[1]}/3dNodeIndexDocument") for it in found if it}

    def read(self, name: str) -> bytes:
        return gzip.decompress(self.zip.read(f"{self.base}{name}.gz"))

    def json(self, name: str) -> Any:
        return json.loads(self.read(f"{name}.json"))

    def columns(self, folder: str) -> list[list[bytes]]:
        columns = []
        for field in self.document.get("attributeStorageInfo") or []:
            data = self.read(f"nodes/{folder}/attributes/{field['key']}/0.bin")
            (count,) = struct.unpack_from("<I", data)
            if kind := CODES.get(value_type(field)):
                sizes = [struct.calcsize(kind)] * count
                start = max(4, struct.calcsize(kind))
            else:
                sizes, start = list(struct.unpack_from(f"<{count}I", data, 8)), 8 + 4 * count
            cells = []
            for size in sizes:
                cells.append(data[start : start + size])
                start += size
            columns.append(cells)
        return columns

    def parts(self, folder: str) -> dict[int, Part]:
        node = self.nodes[folder]
        if not node.get("geometryData") and not node.get("featureData"):
            return {}
        columns = self.columns(folder)
        if self.corners == 1:
            points = enumerate(self.json(f"nodes/{folder}/features/0")["featureData"])
            return {
                it["id"]: Part([tuple(it["position"][:2])], [], [cells[row] for cells in columns])
                for row, it in points
            }
        data = self.read(f"nodes/{folder}/geometries/0.bin")
        vertices, features = struct.unpack_from("<II", data)
        table = len(data) - 16 * features
        strides = {36: [12, 12, 8, 4], 44: [12, 12, 8, 4, 8]}[(table - 8) // vertices]
        starts = [8 + vertices * sum(strides[:at]) for at in range(len(strides))]
        parts = {}
        for row in range(features):
            (number,) = struct.unpack_from("<Q", data, table + 8 * row)
            first, last = struct.unpack_from("<II", data, table + 8 * (features + row))
            arrays = [
                data[start + 3 * first * stride : start + 3 * (last + 1) * stride]
                for start, stride in zip(starts, strides, strict=True)
            ]
            x, y = node["mbs"][:2]
            positions = [(x + a, y + b) for a, b, _ in struct.iter_unpack("<3f", arrays[0])]
            parts[number] = Part(positions, arrays, [cells[row] for cells in columns])
        return parts


def value_type(field: Any) -> str:
    kind: str = (field.get("attributeValues") or field["objectIds"])["valueType"]
    return "Oid32" if kind == "UInt32" else kind


def touches(shape: list[Point]) -> bool:
    """Clips a point or a triangle at each edge of the area, and sees whether any is left."""
    for axis, edge, sign in [(0, WEST, 1), (1, SOUTH, 1), (0, EAST, -1), (1, NORTH, -1)]:
        clipped = []
        for a, b in zip(shape, shape[1:] + shape[:1], strict=True):
            inside_a, inside_b = (sign * (it[axis] - edge) >= 0 for it in (a, b))
            if inside_a:
                clipped.append(a)
            if inside_a != inside_b:
                share = (edge - a[axis]) / (b[axis] - a[axis])
                clipped.append((a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])))
        shape = clipped
    return bool(shape)


def check_statistics(layer: Layer, features: dict[int, Part]) -> None:
    fields = layer.document.get("attributeStorageInfo") or []
    for link in layer.document.get("statisticsInfo") or []:
        at = [field["key"] for field in fields].index(link["key"])
        stats = layer.json(link["href"].removeprefix("./"))["stats"]
        cells = [part.cells[at] for part in features.values()]
        if kind := CODES.get(value_type(fields[at])):
            values = [struct.unpack(f"<{kind}", cell)[0] for cell in cells]
        else:
            values = [cell.decode().rstrip("\0") for cell in cells if cell]
        if "mostFrequentValues" in stats:
            listed = {it["value"]: it["count"] for it in stats["mostFrequentValues"]}
            assert listed == Counter(values), (link, stats)
        else:
            assert stats.get("min") == min(values, default=None), (link, stats)
            assert math.isclose(stats.get("sum", 0), sum(values)), (link, stats)


def check_features_document(layer: Layer, folder: str, parts: dict[int, Part]) -> None:
    if layer.corners == 1 or f"nodes/{folder}/features/0.json.gz" not in layer.names:
        return
    document, data = (
        layer.json(f"nodes/{folder}/features/0"),
        layer.read(f"nodes/{folder}/geometries/0.bin"),
    )
    for entry in document["featureData"]:
        params = document["geometryData"][0]["params"]
        first, last = entry["geometries"][0]["params"]["faceRange"]
        start = params["vertexAttributes"]["normal"]["byteOffset"]
        assert data[start + 36 * first : start + 36 * (last + 1)] == parts[entry["id"]].arrays[1]
        ranges = params["featureAttributes"]["faceRange"]
        assert ranges["byteOffset"] + 8 * ranges["count"] == len(data), folder


def audit(base: str) -> list[int]:
    source, cropped = Layer(sys.argv[1], base), Layer(sys.argv[2], base)
    reference = source.document["spatialReference"]
    code = reference.get("latestWkid", reference["wkid"])
    degrees = pyproj.Transformer.from_crs(code, 4326, always_xy=True)
    old = {folder: source.parts(folder) for folder in source.nodes}
    finest = [it for at in old if not source.nodes[at].get("children") for it in old[at].items()]
    wanted = set()
    for number, part in finest:
        corners = [(x, y) for x, y in degrees.itransform(part.positions)]
        starts = range(0, len(corners), source.corners)
        if any(touches(corners[at : at + source.corners]) for at in starts):
            wanted.add(number)

    vertices = 0
    for folder, parts in old.items():
        expected = {number: part for number, part in parts.items() if number in wanted}
        found = cropped.parts(folder) if folder in cropped.nodes else {}
        assert found == expected, (base, folder, sorted(found), sorted(expected))
        check_features_document(cropped, folder, found)
        vertices += sum(len(part.positions) for part in found.values())
        if not expected:
            left = [name for name in cropped.names if name.startswith(f"nodes/{folder}/")]
            assert all("3dNodeIndexDocument" in name for name in left), left

    kept = [(number, part) for number, part in finest if number in wanted]
    check_statistics(cropped, dict(kept))
    if kept:
        xs, ys = zip(*(at for _, part in kept for at in part.positions), strict=True)
        extent = [min(xs), min(ys), max(xs), max(ys)]
        stated = cropped.document["store"]["extent"]
        assert math.dist(stated, extent) < 1e-9 * max(map(abs, extent)), (stated, extent)
    return [len(wanted), len(dict(finest)), vertices]


names = zipfile.ZipFile(sys.argv[1]).namelist()
layers = [it.removesuffix("3dSceneLayer.json.gz") for it in names if "3dSceneLayer" in it]
counts = [audit(base) for base in layers if base or len(layers) == 1]
print(json.dumps([sum(column) for column in zip(*counts, strict=True)]))
