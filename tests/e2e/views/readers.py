"""A second reader of I3S packages and glTF files, which shares nothing with slpkfs."""

import gzip
import json
import math
import struct
import zipfile
from pathlib import Path
from typing import Any

Vector = tuple[float, ...]


class Package:
    def __init__(self, path: str) -> None:
        self.archive = zipfile.ZipFile(path)
        self.names = [name for name in self.archive.namelist() if not name.endswith("/")]

    def read(self, name: str) -> bytes:
        stored = self.archive.read(name)
        return gzip.decompress(stored) if name.endswith(".gz") else stored

    def layers(self) -> dict[str, Any]:
        """The layer documents, by the folder that holds each."""
        document = "3dSceneLayer.json.gz"
        found = (name for name in self.names if name.endswith(document))
        return {name.removesuffix(document): json.loads(self.read(name)) for name in found}


class Glb:
    def __init__(self, path: Path) -> None:
        data = path.read_bytes()
        (length,) = struct.unpack_from("<I", data, 12)
        self.document = json.loads(data[20 : 20 + length])
        self.binary = data[28 + length :]
        self.primitives = self.document["meshes"][0]["primitives"]

    def view(self, index: int) -> bytes:
        view = self.document["bufferViews"][index]
        return self.binary[view["byteOffset"] :][: view["byteLength"]]

    def accessor(self, index: int) -> list[Vector]:
        accessor = self.document["accessors"][index]
        code = {5123: "H", 5125: "I", 5126: "f"}[accessor["componentType"]]
        width = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}[accessor["type"]]
        return list(struct.iter_unpack(f"<{width}{code}", self.view(accessor["bufferView"])))

    def triangles(self, attribute: str) -> list[list[Vector]]:
        """The attribute at the three corners of each triangle."""
        corners = []
        for primitive in self.primitives:
            values = self.accessor(primitive["attributes"][attribute])
            corners += [values[int(index)] for (index,) in self.accessor(primitive["indices"])]
        return [corners[at : at + 3] for at in range(0, len(corners), 3)]


def face_normal(triangle: list[Vector]) -> Vector:
    """As long as twice the triangle's area."""
    u, v = ([b - a for a, b in zip(triangle[0], end, strict=True)] for end in triangle[1:])
    return (u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0])


def area(triangle: list[Vector]) -> float:
    return math.hypot(*face_normal(triangle)) / 2
