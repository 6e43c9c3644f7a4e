"""I3S packages that have `count` of something. Each function writes one, and returns its name."""

import gzip
import random
import struct
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import make
from make import BUFFER, LAYER, Entries, document

NAME = "in.slpk"
BOX = {"center": [11, 54, 0], "halfSize": [9, 9, 9], "quaternion": [0, 0, 0, 1]}
POSITION = {"type": "Float32", "component": 3}
TRIANGLE = struct.pack("<9f", 0, 0, 0, 1e-5, 0, 0, 0, 1e-5, 0)
PAGE = 16384


def package(entries: Entries) -> str:
    with zipfile.ZipFile(NAME, "w") as out:
        for name, stored in entries.items():
            out.writestr(name, stored)
    return NAME


def repeated(unit: bytes, count: int, head: bytes = b"", tail: bytes = b"") -> bytes:
    """Gzips a long run in no time, as one member many times over."""
    each = max(1, (4 << 20) // len(unit))
    run = gzip.compress(unit * each, 6) * (count // each) if count >= each else b""
    return gzip.compress(head) + run + gzip.compress(unit * (count % each) + tail, 1)


def layer(nodes: list[dict[str, Any]], size: int = PAGE, **more: Any) -> Entries:
    members = {
        "spatialReference": {"wkid": 4326},
        "nodePages": {"nodesPerPage": size, "lodSelectionMetricType": "maxScreenThresholdSQ"},
        "geometryDefinitions": [{"geometryBuffers": [{"position": POSITION}]}],
    }
    entries = make.layer(**members | more)
    nodes = [{"index": at, "obb": BOX, "lodThreshold": 9} | it for at, it in enumerate(nodes)]
    for first in range(0, len(nodes), size):
        entries[f"nodepages/{first // size}.json.gz"] = document({"nodes": nodes[first:][:size]})
    return entries


def drawn(vertices: int = 3, **more: Any) -> dict[str, Any]:
    geometry = {"definition": 0, "resource": 0, "vertexCount": vertices}
    return {"mesh": {"geometry": geometry, "attribute": {"resource": 0}} | more}


def entries(count: int) -> str:
    if count <= 100_000_000:
        return package(layer([{}]) | {f"nodes/{n}/features/0.json": b"" for n in range(count)})
    Path(NAME).write_bytes(make.zip_of([], b"", count))
    return NAME


def names(form: Callable[[int], str]) -> Callable[[int], str]:
    """Makes packages of a thousand names, whose first four bytes tell them apart."""
    return lambda n: package(layer([{}]) | {f"{at:04}{form(n)[4:]}": b"" for at in range(1000)})


def gzipped(count: int) -> str:
    return package(layer([drawn()]) | {BUFFER + ".gz": repeated(b"\0", count)})


def deflated(count: int) -> str:
    size = -(-count >> 24) << 24
    crc = zlib.crc32(bytes(size)) if size < 1 << 30 else 0
    Path(NAME).write_bytes(make.zip_of([(BUFFER, size, crc)], make.deflated_zeros(size), 2))
    return NAME


def json_of(unit: bytes, each: int = 1, own: int = 0) -> Callable[[int], str]:
    """Makes layer documents with a run of `unit`. That counts for `each`, and the rest for `own`."""
    head = b'{"layerType":"3DObject","more":['
    return lambda n: package({LAYER: repeated(unit, -((own - n) // each), head, b"0]}")})


def nested(count: int) -> str:
    return json_of(b"[" * (count - 2) + b"]" * (count - 2) + b",")(2000)


def tree(count: int, children: int = 8, size: int = PAGE) -> str:
    if count > 20_000_000:
        return package(make.cloud_of_too_many_nodes())
    runs = (range(n * children + 1, min(count, (n + 1) * children + 1)) for n in range(count))
    return package(layer([{"children": list(run)} for run in runs], size))


def levels(count: int) -> str:
    chain = [drawn() | {"children": [n + 1] * (n + 1 < count)} for n in range(count)]
    return package(layer(chain) | {BUFFER: TRIANGLE})


def children(count: int) -> str:
    if count > 100_000:
        return package(layer([{"children": list(range(1, count + 1))}]))
    return tree(count + 1, count)


def bundles(count: int) -> str:
    position = {"position": {"valueType": "Float32", "valuesPerElement": 3}}
    store = {"rootNode": "./nodes/0", "defaultGeometrySchema": {"vertexAttributes": position}}
    links = [{"href": f"./geometries/{n}"} for n in range(count)]
    node = {"mbs": [11, 54, 0, 9], "geometryData": links, "lodSelection": [{"maxError": 9}]}
    buffers = {
        f"nodes/0/geometries/{n}.bin": struct.pack("<II", 3, 0) + TRIANGLE for n in range(count)
    }
    own = {"nodes/0/3dNodeIndexDocument.json.gz": document(node)}
    return package(layer([], store=store, nodePages=None) | own | buffers)


def table(titles: list[str], rows: int, kind: str = "Int32") -> str:
    number = {"attributeValues": {"valueType": kind}}
    storage = [{"key": f"f_{n}", "name": name} | number for n, name in enumerate(titles)]
    fields = [{"name": name, "type": "esriFieldTypeInteger"} for name in titles]
    stored = repeated(bytes(4), rows, struct.pack("<I", rows))
    buffers = {f"nodes/0/attributes/f_{n}/0.bin.gz": stored for n in range(len(titles))}
    described = layer([drawn()], fields=fields, attributeStorageInfo=storage)
    return package(described | buffers | {BUFFER: TRIANGLE})


def fields(count: int) -> str:
    return table([f"field{n}" for n in range(count)], 1)


def attribute_bytes(count: int) -> str:
    return table([f"field{n}" for n in range(8)], -(-count // 32) - 1)


def view_bytes(count: int) -> str:
    """Each row of a JSON view repeats the name of the field."""
    return table(["n" * (1 << 20)], -(-count >> 20))


def encodings(count: int) -> str:
    definitions = [{"geometryBuffers": [{"position": POSITION}] * count}]
    buffers = {f"nodes/0/geometries/{n}.bin.gz": repeated(TRIANGLE, 10_000) for n in range(count)}
    return package(layer([drawn(30_000)], geometryDefinitions=definitions) | buffers)


def buffer_bytes(count: int) -> str:
    stored = repeated(b"\0", count - len(TRIANGLE), TRIANGLE)
    return package(layer([drawn()]) | {BUFFER + ".gz": stored})


def vertices(count: int) -> str:
    faces = -(-count // 3)
    return package(layer([drawn(3 * faces)]) | {BUFFER + ".gz": repeated(TRIANGLE, faces)})


def varint(number: int) -> bytes:
    return bytes(number >> shift & 127 | 128 * (shift < 21) for shift in (0, 7, 14, 21))


def draco_vertices(count: int) -> str:
    """The encoding is Draco's sequential one, with nothing compressed."""
    faces = -(-count // 3)
    head, tail = b"DRACO\2\2\1\0\0\0" + varint(faces) + b"\3\1", b"\1\1\0\x09\3\0\0\0" + TRIANGLE
    return package(
        layer([drawn(3 * faces)]) | {BUFFER + ".gz": repeated(b"\0\1\2", faces, head, tail)}
    )


def draco_bytes(count: int) -> str:
    """Each point has 256 bytes in two attributes. All are zero, which takes no bits."""
    connectivity = b"\1" + varint(-(-count // 256)) + b"\1\0\1\2"
    attributes = b"\1\2" + b"\0\2\3\0\0" + b"\4\2\xfd\0\1" + b"\1\1"
    zeros = b"\xfe\1\1\1\1\1\x40\1\0"
    buffer = b"DRACO\2\2\1\0\0\0" + connectivity + attributes + 2 * zeros
    return package(layer([drawn(3)]) | {BUFFER: buffer})


def points(count: int) -> str:
    """All lie in one cell, so that LEPCC needs no bits for them."""

    def zeros(length: int) -> bytes:
        sizes = [min(128, length - at) for at in range(0, length, 128)]
        return struct.pack("<BI", 0, len(sizes)) + b"".join(bytes([128, size]) for size in sizes)

    one_row = zeros(1) + struct.pack("<BBBBI", 128, 1, 128 | 31, 1, count)
    body = (
        struct.pack("<9dII", *[11, 54, 0] * 2, *[0.01] * 3, count, 0) + one_row + zeros(count) * 2
    )
    summed = struct.pack("<Q", 24 + len(body)) + body
    low = high = 0
    for (word,) in struct.iter_unpack(">H", summed + bytes(len(summed) % 2)):
        low, high = low + word, high + low + word
    checksum = struct.pack("<HH", low % 0xFFFF or 0xFFFF, high % 0xFFFF or 0xFFFF)
    store = {"version": "2.0", "index": {"nodesPerPage": PAGE}}
    cloud = layer([{"vertexCount": count}], layerType="PointCloud", store=store, nodePages=None)
    return package(cloud | {BUFFER + ".pccxyz": b"LEPCC     \1\0" + checksum + summed})


def textured(width: int, height: int, regions: int) -> str:
    """A DDS texture, on a triangle for each region of it."""
    header = bytearray(b"DDS |" + bytes(123))
    header[12:20], header[84:88] = struct.pack("<II", height, width), b"DXT1"
    region = {"type": "UInt16", "component": 4}
    buffer = {"position": POSITION, "uv0": POSITION | {"component": 2}, "uvRegion": region}
    bounds = [struct.pack("<4H", 0, 0, 65535, 65534 - n) * 3 for n in range(regions)]
    described = layer(
        [drawn(3 * regions, material={"definition": 0, "resource": 0})],
        geometryDefinitions=[{"geometryBuffers": [buffer]}],
        materialDefinitions=[{"pbrMetallicRoughness": {"baseColorTexture": {}}}],
        textureSetDefinitions=[{"formats": [{"name": "0_0_1", "format": "dds"}]}],
    )
    geometry = (
        TRIANGLE * regions + struct.pack("<6f", 0, 0, 2, 0, 0, 2) * regions + b"".join(bounds)
    )
    texture = repeated(bytes(8), width // 4 * -(-height // 4), bytes(header))
    return package(described | {BUFFER: geometry, "nodes/0/textures/0_0_1.bin.dds.gz": texture})


def pixels(count: int) -> str:
    return textured(8192, -(-count // 8192), 1)


def region_pixels(count: int) -> str:
    return textured(64, 64, -(-count // 4096))


def glb_bytes(count: int) -> str:
    """Every leaf draws the same mesh, which takes about 100 KB of a glb."""
    spread = random.Random(1)
    mesh = struct.pack("<11520f", *(spread.uniform(0, 1e-5) for _ in range(11520)))
    leaves = count // 90_000
    root = {"children": list(range(1, leaves + 1))}
    return package(layer([root] + [drawn(3840)] * leaves) | {BUFFER: mesh})
