"""A strict reader of 3D Tiles 1.1, written from the standard. It asserts what it can as it reads."""

import json
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]
Y_UP_TO_Z_UP = np.array([[1, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
COMPONENTS = {5120: "i1", 5121: "u1", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}
TILE_MEMBERS = {"boundingVolume", "geometricError", "refine", "content", "children"}


@dataclass
class Primitive:
    """The corners of its points, lines or triangles in the tileset's frame, and their rows."""

    corners: Array
    rows: Array
    mode: int


class Content:
    """One glb."""

    def __init__(self, path: Path) -> None:
        data = path.read_bytes()
        (length,) = struct.unpack_from("<I", data, 12)
        assert (28 + length) % 8 == 0, f"{path}: the binary chunk is not aligned"
        self.size = len(data)
        self.document = json.loads(data[20 : 20 + length])
        self.binary = data[28 + length :]
        self.rows = self.read_rows()
        self.primitives = list(self.read_primitives())

    def view(self, index: int) -> bytes:
        view = self.document["bufferViews"][index]
        return self.binary[view["byteOffset"] :][: view["byteLength"]]

    def accessor(self, index: int) -> Array:
        it = self.document["accessors"][index]
        values = np.frombuffer(self.view(it["bufferView"]), COMPONENTS[it["componentType"]])
        return values.reshape(it["count"], WIDTHS[it["type"]])

    def read_rows(self) -> list[dict[str, Any]]:
        """Gives each feature's attributes by their fields' names, less those that are null."""
        metadata = self.document.get("extensions", {}).get("EXT_structural_metadata")
        if not metadata:
            return []
        (table,) = metadata["propertyTables"]
        rows: list[dict[str, Any]] = [{} for _ in range(table["count"])]
        for key, stored in table["properties"].items():
            assert re.fullmatch("[a-zA-Z_][a-zA-Z0-9_]*", key), key
            assert all(
                self.document["bufferViews"][it]["byteOffset"] % 8 == 0 for it in stored.values()
            )
            declared = metadata["schema"]["classes"][table["class"]]["properties"][key]
            data = self.view(stored["values"])
            values: list[Any]
            if declared["type"] == "STRING":
                ends = np.frombuffer(self.view(stored["stringOffsets"]), "<u4")
                values = [data[a:b].decode() for a, b in pairwise(ends)]
            elif declared["type"] == "BOOLEAN":
                values = [bool(data[at // 8] >> at % 8 & 1) for at in range(len(rows))]
            else:
                numbers = np.frombuffer(data, declared["componentType"].lower())
                is_scalar = declared["type"] == "SCALAR"
                values = (numbers if is_scalar else numbers.reshape(len(rows), -1)).tolist()
            for row, value in zip(rows, values, strict=True):
                if value != declared.get("noData"):
                    row[declared["name"]] = value
        return rows

    def row_ids(self, extension: Any, attributes: Any) -> Array:
        (ids,) = extension["featureIds"]
        rows = self.accessor(attributes[f"_FEATURE_ID_{ids['attribute']}"])[:, 0].astype(int)
        rows[rows == ids.get("nullFeatureId")] = -1
        assert len(set(rows.tolist()) - {-1}) == ids["featureCount"] and rows.max() < len(self.rows)
        return rows

    def instances(self, node: Any) -> Iterator[tuple[Array, int | None]]:
        extensions = node.get("extensions")
        if not extensions:
            yield np.eye(4), None
            return
        attributes = extensions["EXT_mesh_gpu_instancing"]["attributes"]
        features = extensions.get("EXT_instance_features")
        rows = self.row_ids(features, attributes) if features else None
        parts = (self.accessor(attributes[it]) for it in ("TRANSLATION", "ROTATION", "SCALE"))
        for at, (move, (x, y, z, w), scale) in enumerate(zip(*parts, strict=True)):
            cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
            matrix = np.eye(4)
            matrix[:3, :3] = (np.eye(3) + 2 * w * cross + 2 * cross @ cross) * scale
            matrix[:3, 3] = move
            yield matrix, None if rows is None else rows[at]

    def read_primitives(self) -> Iterator[Primitive]:
        for index in self.document["scenes"][0].get("nodes", []):
            node = self.document["nodes"][index]
            outer = Y_UP_TO_Z_UP @ np.reshape(node.get("matrix", np.eye(4)), (4, 4)).T
            for primitive in self.document["meshes"][node["mesh"]]["primitives"]:
                attributes = primitive["attributes"]
                positions = self.accessor(attributes["POSITION"]).astype(float)
                order = np.arange(len(positions))
                if "indices" in primitive:
                    order = self.accessor(primitive["indices"])[:, 0]
                features = primitive.get("extensions", {}).get("EXT_mesh_features")
                rows = (
                    self.row_ids(features, attributes)[order]
                    if features
                    else np.full(len(order), -1)
                )
                for inner, row in self.instances(node):
                    matrix = outer @ inner
                    corners = positions[order] @ matrix[:3, :3].T + matrix[:3, 3]
                    own = rows if row is None else np.full(len(order), row)
                    yield Primitive(corners, own, primitive["mode"])


def excess(volume: Any, points: Array) -> float:
    """Gives the metres by which the farthest point lies outside a bounding volume."""
    ((kind, numbers),) = volume.items()
    offsets = points - numbers[:3]
    if kind == "sphere":
        return float(np.linalg.norm(offsets, axis=1).max() - numbers[3])
    axes = np.reshape(numbers[3:], (3, 3))
    half = np.linalg.norm(axes, axis=1)
    return float((np.abs(offsets @ (axes / half[:, None]).T) - half).max())


def walk(
    path: Path, linked: set[Path], above: tuple[Any, ...] = ()
) -> Iterator[tuple[Path, Content]]:
    """Gives all content below a tileset, and adds each file that it reaches to `linked`."""
    assert path not in linked, f"{path} is linked twice"
    linked.add(path)
    document = json.loads(path.read_bytes())
    assert set(document) <= {"asset", "geometricError", "root", "extras"}
    assert document["asset"]["version"] == "1.1" and document["root"]["refine"] in (
        "ADD",
        "REPLACE",
    )
    assert document["geometricError"] >= document["root"]["geometricError"]
    pending = [(document["root"], above)]
    while pending:
        tile, ancestors = pending.pop()
        assert set(tile) <= TILE_MEMBERS and tile.get("children") != []
        assert (
            0 <= tile["geometricError"] <= (ancestors[-1] if ancestors else tile)["geometricError"]
        )
        chain = (*ancestors, tile)
        pending += [(child, chain) for child in reversed(tile.get("children", []))]
        if "content" not in tile:
            continue
        assert re.fullmatch(r"[\w-]+(\.glb|/tileset\.json)", tile["content"]["uri"], re.ASCII)
        target = path.parent / tile["content"]["uri"]
        if target.suffix == ".json":
            assert "children" not in tile
            yield from walk(target, linked, chain)
            continue
        assert (tile["geometricError"] > 0) == ("children" in tile)
        linked.add(target)
        content = Content(target)
        for primitive in content.primitives:
            outside = [excess(it["boundingVolume"], primitive.corners) for it in chain]
            assert max(outside) <= 0, f"{target} leaves its bounding volumes by {outside} m"
        yield target, content
