"""S3M data sets that have `count` of something. Each function writes one, and returns its name."""

import json
import struct
import zlib
from pathlib import Path

NAME = "in"
IDENTITY = struct.pack("<16d", *(float(at % 5 == 0) for at in range(16)))


def words(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}I", *values)


def sized(data: bytes) -> bytes:
    return words(len(data)) + data


def padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def listed(items: list[bytes]) -> bytes:
    return sized(padded(words(len(items)) + b"".join(items)))


def patch(child: str = "", draws: int = 0) -> bytes:
    geodes = words(1) + IDENTITY + words(draws) + sized(b"mesh") * draws if draws else words(0)
    return struct.pack("<fH4d", 64, 1, 0, 0, 0, 9) + sized(child.encode()) + geodes


def skeleton(vertices: int) -> bytes:
    positions = struct.pack("<9f", 0, 0, 0, 1, 0, 0, 0, 1, 0) + bytes(12 * (vertices - 3))
    indices = padded(words(vertices) + bytes([0, 1, 4, 0]) + b"\0\0\1\0\2\0" * (vertices // 3))
    return (
        sized(b"mesh")
        + words(1, vertices, 3)
        + positions
        + words(0, 0, 0, 0, 0, 1)
        + indices
        + words(0)
    )


def tile(
    patches: list[bytes], skeleton: bytes = b"", texture: bytes = b"", spare: int = 0
) -> bytes:
    """A tile of version 1.0. `spare` bytes go in the section that readers skip."""
    skeletons, textures = (listed([one] if one else []) for one in (skeleton, texture))
    deflater = zlib.compressobj(1)
    pieces = [words(0) + listed(patches) + skeletons + words(spare)]
    pieces += [bytes(1 << 20)] * (spare >> 20) + [bytes(spare % (1 << 20)), textures + sized(b"{}")]
    return struct.pack("<f", 1) + sized(b"".join(map(deflater.compress, pieces)) + deflater.flush())


def data_set(root: bytes, more: dict[str, bytes] | None = None) -> str:
    position = {"x": 11, "y": 54, "z": 0}
    description = {
        "version": 1,
        "crs": "epsg:4326",
        "position": position,
        "tiles": [{"url": "0.s3mb"}],
    }
    Path(NAME).mkdir()
    for name, data in (
        {"in.scp": json.dumps(description).encode(), "0.s3mb": root} | (more or {})
    ).items():
        Path(NAME, name).write_bytes(data)
    return NAME


def payload_bytes(count: int) -> str:
    return data_set(tile([], spare=count - 38))


def parts(count: int) -> str:
    """The first patch draws a triangle, which takes four more parts."""
    return data_set(tile([patch(draws=1)] + [patch()] * (count - 5), skeleton(3)))


def patches(count: int) -> str:
    return parts(count + 4)


def name_bytes(count: int) -> str:
    return data_set(tile([patch("n" * count)] * 1000))


def levels(count: int) -> str:
    chain = {f"{n}.s3mb": tile([patch(f"{n + 1}.s3mb" * (n + 1 < count))]) for n in range(count)}
    return data_set(b"", chain)


def cells(count: int) -> str:
    fields = [{"name": f"f{n}", "type": "int32"} for n in range(1000)]
    records = [{"id": n} for n in range(-(-count // 1000))]
    text = json.dumps({"layerInfos": [{"fieldInfos": fields, "records": records}]}).encode()
    return data_set(tile([patch()]), {"0.s3md": words(len(text)) + sized(zlib.compress(text))})


def pixels(count: int) -> str:
    height = -(-count // 8192)
    blocks = bytes(8192 // 4 * -(-height // 4) * 8)
    texture = sized(b"wall") + words(0, 8192, height, 33776, len(blocks), 0) + blocks
    return data_set(tile([patch()], texture=texture))


def drawn_vertices(count: int) -> str:
    return data_set(tile([patch(draws=-(-count // 30_000))], skeleton(30_000)))


def model_bytes(count: int) -> str:
    """Each time that a skeleton is drawn counts for 2 KiB."""
    return data_set(tile([patch(draws=count // 2064)], skeleton(3)))


def geometry_bytes(count: int) -> str:
    """A tile of version 3.0 with MESHOPT positions, which are all zero and count for 16 bytes each."""
    vertices = -(-count >> 12) << 8
    encoded = b"\xa0" + bytes(vertices // 8 + 32)
    block = (
        words(vertices)
        + bytes(92)
        + words(1, 1)
        + padded(sized(encoded))
        + padded(sized(b"{}"))
        + words(0)
    )
    own = sized(sized(b"mesh") + words(2, 1, 1) + block + bytes(96))
    payload = words(0) + listed([]) + listed([own]) + listed([]) + sized(b"{}")
    return data_set(
        struct.pack("<f", 3) + words(1, len(payload)) + sized(zlib.compress(payload, 1))
    )
