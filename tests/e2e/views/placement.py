"""placement.py PACKAGE LAYER_VIEWS: holds each mesh.glb to its raw buffer, as PROJ places it.

Prints the share of the area whose normals lie along those of its faces.
"""

import math
import re
import struct
import sys
from pathlib import Path

from pyproj import Transformer
from readers import Glb, Package, area, face_normal


def main(package: Package, views: Path) -> None:
    along = whole = 0.0
    for name in package.names:
        found = re.fullmatch(r"(.*)/geometries/0.bin.gz", name)
        if not found:
            continue
        data, glb = package.read(name), Glb(views / found[1] / "mesh.glb")
        (count,) = struct.unpack_from("<I", data)
        x, y, z = glb.document["scenes"][0]["extras"]["center"]
        horizon = Transformer.from_pipeline(
            "+proj=pipeline +step +proj=cart +ellps=WGS84 "
            f"+step +proj=topocentric +ellps=WGS84 +lon_0={x} +lat_0={y} +h_0={z}"
        )
        offsets = struct.iter_unpack("<3f", data[8 : 8 + 12 * count])
        expected = horizon.itransform((x + dx, y + dy, z + dz) for dx, dy, dz in offsets)
        triangles = glb.triangles("POSITION")
        corners = (corner for triangle in triangles for corner in triangle)
        for corner, (east, north, up) in zip(corners, expected, strict=True):
            assert math.dist(corner, (east, up, -north)) < 0.001, (name, corner, east, north, up)
        for triangle, normals in zip(triangles, glb.triangles("NORMAL"), strict=True):
            dot = sum(a * b for a, b in zip(face_normal(triangle), normals[0], strict=True))
            whole += area(triangle)
            along += area(triangle) if abs(dot) > 1.9 * area(triangle) else 0
    print(along / whole)


main(Package(sys.argv[1]), Path(sys.argv[2]))
