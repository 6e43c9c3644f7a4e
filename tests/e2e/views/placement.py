"""placement.py PACKAGE LAYER_VIEWS: holds each mesh.glb to its raw buffer, as PROJ places it.

Prints the share of the area whose normals lie along those of its faces.
"""

import json
import math
import re
import struct
import sys
from pathlib import Path

from pyproj import Transformer
from readers import Glb, Package, area, face_normal


def main(package: Package, views: Path) -> None:
    along = whole = 0.0
    reference = json.loads(package.read("3dSceneLayer.json.gz"))["spatialReference"]
    code = reference.get("latestWkid") or reference["wkid"]
    to_wgs84 = Transformer.from_crs(code, 4326, always_xy=True)
    # A projected mesh has one scale, but Web Mercator's differs by up to 0.7% with direction.
    stretch = 0 if code == 4326 else 0.007
    for name in package.names:
        found = re.fullmatch(r"(.*)/geometries/0.bin.gz", name)
        if not found:
            continue
        data, glb = package.read(name), Glb(views / found[1] / "mesh.glb")
        (count,) = struct.unpack_from("<I", data)
        x, y, z = glb.document["scenes"][0]["extras"]["center"]
        longitude, latitude = to_wgs84.transform(x, y)
        horizon = Transformer.from_pipeline(
            "+proj=pipeline +step +proj=cart +ellps=WGS84 "
            f"+step +proj=topocentric +ellps=WGS84 +lon_0={longitude} +lat_0={latitude} +h_0={z}"
        )
        offsets = struct.iter_unpack("<3f", data[8 : 8 + 12 * count])
        stored = ((x + dx, y + dy, z + dz) for dx, dy, dz in offsets)
        expected = horizon.itransform(to_wgs84.itransform(stored))
        triangles = glb.triangles("POSITION")
        corners = (corner for triangle in triangles for corner in triangle)
        for corner, (east, north, up) in zip(corners, expected, strict=True):
            error = math.dist(corner, (east, up, -north))
            assert error < 0.001 + stretch * math.hypot(east, north), (name, corner, error)
        for triangle, normals in zip(triangles, glb.triangles("NORMAL"), strict=True):
            dot = sum(a * b for a, b in zip(face_normal(triangle), normals[0], strict=True))
            whole += area(triangle)
            along += area(triangle) if abs(dot) > 1.9 * area(triangle) else 0
    print(along / whole)


main(Package(sys.argv[1]), Path(sys.argv[2]))
