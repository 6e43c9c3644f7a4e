"""make.py KIND OUT.slpk: writes a small package that is past the limit that KIND names."""

import gzip
import json
import struct
import sys
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

LAYER = "3dSceneLayer.json.gz"
BUFFER = "nodes/0/geometries/0.bin"
BOMB = 20 << 30
Entries = dict[str, bytes]


def document(value: Any) -> bytes:
    return gzip.compress(json.dumps(value, separators=(",", ":")).encode(), 1)


def layer(**more: Any) -> Entries:
    fields = {"id": 0, "layerType": "3DObject", "store": {"version": "1.7"}}
    return {LAYER: document(fields | {"nodePages": {"nodesPerPage": 16384}} | more)}


def page(nodes: list[Any]) -> Entries:
    return {"nodepages/0.json.gz": document({"nodes": nodes})}


def deflated_zeros(size: int) -> bytes:
    deflater = zlib.compressobj(9, wbits=-15)
    block = deflater.compress(bytes(16 << 20)) + deflater.flush(zlib.Z_FULL_FLUSH)
    return block * (size >> 24) + deflater.flush()


def cloud_of_too_many_nodes() -> Entries:
    store = {"version": "2.0", "index": {"nodesPerPage": 1024}}
    nodes = [{"firstChild": 1, "childCount": 1000}]
    nodes += [{"firstChild": 2000 + 100_000 * n, "childCount": 100_000} for n in range(1000)]
    return {LAYER: document({"id": 0, "layerType": "PointCloud", "store": store})} | page(nodes)


def after_layer(text: bytes) -> Entries:
    return {LAYER: gzip.compress(b'{"id":0,"layerType":"3DObject","more":' + text + b"}", 1)}


ENTRIES: dict[str, Callable[[], Entries]] = {
    "name": lambda: layer() | {"/".join(["n" * 200] * 6): b""},
    "component": lambda: layer() | {"n" * 256: b""},
    "depth": lambda: layer() | {"d/" * 33 + "f": b""},
    "gzip-bomb": lambda: layer() | {BUFFER + ".gz": gzip.compress(b"")[:10] + deflated_zeros(BOMB)},
    "json-size": lambda: after_layer(b" " * (65 << 20) + b"0"),
    "json-nesting": lambda: after_layer(b"[" * 100_000 + b"]" * 100_000),
    "objects": lambda: after_layer(b"[" + b"{}," * 20_000_000 + b"0]"),
    "values": lambda: after_layer(b"[" + b"0," * 30_000_000 + b"0]"),
    "fields": lambda: layer(fields=[{"name": str(n)} for n in range(5000)]),
    "page": lambda: layer() | page([{"index": n} for n in range(20_000)]),
    "children": lambda: layer() | page([{"index": 0, "children": list(range(1, 200_000))}]),
    "levels": lambda: layer() | page([{"index": n, "children": [n + 1]} for n in range(2000)]),
    "nodes": cloud_of_too_many_nodes,
}


def zip_of(records: list[tuple[str, int, int]], data: bytes, claimed_entries: int) -> bytes:
    """The layer, then one DEFLATE stream that each (name, size, CRC) of `records` points at."""
    stored = layer()[LAYER]
    body = bytearray()
    directory = bytearray()
    for method, content, claims in [
        (0, stored, [(LAYER, len(stored), zlib.crc32(stored))]),
        (8, data, records),
    ]:
        offset = len(body)
        for name, size, crc in claims:
            extra = struct.pack("<HHQQ", 1, 16, size, len(content))
            sizes = (crc, 0xFFFFFFFF, 0xFFFFFFFF, len(name), len(extra))
            common = struct.pack("<HHHIIIIHH", 45, 0, method, 0, *sizes)
            if len(body) == offset:
                body += b"PK\3\4" + common + name.encode() + extra + content
            directory += b"PK\1\2\55\0" + common + struct.pack("<HHHII", 0, 0, 0, 0, offset)
            directory += name.encode() + extra
    counts = (claimed_entries, claimed_entries, len(directory), len(body))
    end = struct.pack("<4sQHHIIQQQQ", b"PK\6\6", 44, 45, 45, 0, 0, *counts)
    end += struct.pack("<4sIQI", b"PK\6\7", 0, len(body) + len(directory), 1)
    return bytes(body + directory + end) + b"PK\5\6" + bytes(4) + b"\xff" * 12 + bytes(2)


def overlapping() -> bytes:
    size = 64 << 20
    crc = zlib.crc32(bytes(size))
    records = [(f"nodes/{n}/geometries/0.bin", size, crc) for n in range(20_000)]
    return zip_of(records, deflated_zeros(size), len(records) + 1)


ZIPS: dict[str, Callable[[], bytes]] = {
    "entries": lambda: zip_of([], b"", 100_000_001),
    "zip-bomb": lambda: zip_of([(BUFFER, BOMB, 0)], deflated_zeros(BOMB), 2),
    "modest-zip-bomb": lambda: zip_of([(BUFFER, 1000, 0)], deflated_zeros(BOMB), 2),
    "overlapping": overlapping,
}


def main(kind: str, out: str) -> None:
    if kind in ZIPS:
        Path(out).write_bytes(ZIPS[kind]())
        return
    with zipfile.ZipFile(out, "w") as package:
        for name, stored in ENTRIES[kind]().items():
            package.writestr(name, stored)


if __name__ == "__main__":
    main(*sys.argv[1:])
