"""attributes.py PACKAGE LAYER_VIEWS: holds the attribute views of every node to the buffers.

Prints the number of values that it compared.
"""

import collections
import csv
import json
import math
import re
import struct
import sys
from pathlib import Path
from typing import Any

from readers import Package

CODES = {"Oid32": "I", "Float32": "f", "Float64": "d"}
for bits, code in [(8, "b"), (16, "h"), (32, "i"), (64, "q")]:
    CODES |= {f"Int{bits}": code, f"UInt{bits}": code.upper()}
NULLS = {"Int16": -(2**15), "Int32": -(2**31)}


def decode(storage: Any, data: bytes) -> list[Any]:
    kind = (storage.get("attributeValues") or storage["objectIds"])["valueType"]
    if "header" not in storage:
        return [value for (value,) in struct.iter_unpack("<" + CODES[kind], data)]
    (count,) = struct.unpack_from("<I", data)
    if kind != "String":
        start = max(4, struct.calcsize(CODES[kind]))
        values = struct.unpack_from(f"<{count}{CODES[kind]}", data, start)
        return [None if math.isnan(v) or v == NULLS.get(kind) else v for v in values]
    texts: list[Any] = []
    at = 8 + 4 * count
    for size in struct.unpack_from(f"<{count}I", data, 8):
        texts.append(data[at : at + size].decode().rstrip("\0") if size else None)
        at += size
    return texts


def same_cell(cell: str, value: Any) -> bool:
    if value is None or isinstance(value, str):
        is_guarded = cell.startswith("'") and cell[1:2] in "=+-@"
        return cell[is_guarded:] == (value or "")
    return bool(json.loads(cell) == value)


def compare(folder: Path, expected: dict[str, list[Any]]) -> int:
    rows = json.loads((folder / "attributes.json").read_text())
    with (folder / "attributes.csv").open(encoding="utf-8-sig", newline="") as text:
        lines = list(csv.DictReader(text))
    for name, values in expected.items():
        for value, row, line in zip(values, rows, lines, strict=True):
            found = row[name]
            # A Float32 is shown by its shortest digits.
            is_single = isinstance(found, float) and struct.pack("f", found) == struct.pack(
                "f", value
            )
            is_same = found == value or (is_single and len(repr(found)) < len(repr(value)))
            assert is_same and same_cell(line[name], found), (folder, name, value, row, line)
    return sum(map(len, expected.values()))


def main(package: Package, views: Path) -> None:
    compared = 0
    for base, layer in package.layers().items():
        storages = {storage["key"]: storage for storage in layer.get("attributeStorageInfo", [])}
        nodes: dict[str, dict[str, list[Any]]] = collections.defaultdict(dict)
        for name in package.names:
            found = re.fullmatch(f"({base}nodes/[^/]+)/attributes/(\\w+)(/0)?.bin.gz", name)
            if found:
                storage = storages[found[2]]
                nodes[found[1]][storage["name"]] = decode(storage, package.read(name))
        compared += sum(compare(views / node, fields) for node, fields in nodes.items())
    print(compared)


main(Package(sys.argv[1]), Path(sys.argv[2]))
