"""Holds positions in many coordinate reference systems to PROJ's.

systems.py cases [--all]        prints a line of JSON for each system, with places in it
systems.py write CASES FOLDER   writes two packages for each: by its code, and by Esri's WKT
systems.py compare CASES MOUNT  reads a mount of that folder, and prints the outcomes as JSON
"""

import json
import math
import random
import struct
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pyproj import CRS, Geod, Transformer
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import ProjError

Json = dict[str, Any]

NATIONAL = """
    2039 2056 2100 2154 2157 2169 2180 2193 2326 3003 3006 3031 3035 3057 3067 3116 3301 3346 3347
    3395 3413 3414 3577 3763 3765 3794 3812 3826 3844 3857 3912 3978 4258 4269 4283 4326 4490 4547
    4612 5070 5110 5179 5186 5514 5972 6677 7415 7844 7856 2053 2230 2263 2276 2926 3435 6539 21781
    23030 23700 25832 25833 26718 27200 27572 27700 28355 28992 29903 31256 31370 31467 31983
    54009 102003 102067 102100 102113 102718
"""
UTM = [*range(32601, 32661, 3), *range(32702, 32761, 3), *range(26910, 26920)]
STATE_PLANE = [*range(26929, 26999, 3), *range(102629, 102759, 4)]
# Two prefer offshore shifts, and 2979 has a shift only by Esri's name for its datum.
PECULIAR = [2137, 2979, 20824]
COUNT = 333
TOLERANCE = 5.0


def systems(everything: bool) -> list[CRS]:
    """The common systems and a seeded draw of the others, or all that have a place on the earth."""
    kinds = [PJType.PROJECTED_CRS, PJType.GEOGRAPHIC_2D_CRS, PJType.COMPOUND_CRS]
    known = {
        int(info.code): info
        for authority in ["ESRI", "EPSG"]
        for info in query_crs_info(authority, kinds, allow_deprecated=True)
        if info.area_of_use
    }
    codes = sorted(known)
    if not everything:
        common = known.keys() & {*map(int, NATIONAL.split()), *UTM, *STATE_PLANE, *PECULIAR}
        others = [code for code in codes if code not in common and not known[code].deprecated]
        codes = sorted(common) + random.Random(1).sample(others, COUNT - len(common))
    return [CRS.from_authority(known[code].auth_name, code) for code in codes]


def twin(crs: CRS) -> CRS:
    """The EPSG system that took over a retired code of Esri's, for which PROJ may lack a shift."""
    successors = crs.get_non_deprecated() if crs.srs.startswith("ESRI") else []
    return successors[0] if len(successors) == 1 else crs


def places(crs: CRS, seed: int) -> Iterator[list[float]]:
    """The middle of a system's area and a seeded place in it, as x, y, longitude and latitude."""
    assert crs.area_of_use
    assert crs.geodetic_crs
    west, south, east, north = crs.area_of_use.bounds
    east += 360 if east < west else 0
    meridian = crs.prime_meridian
    assert meridian
    start = math.degrees(meridian.longitude * float(meridian.unit_conversion_factor))
    degrees = math.degrees(crs.geodetic_crs.axis_info[0].unit_conversion_factor)
    project = Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True)
    to_wgs84 = Transformer.from_crs(twin(crs), 4326, always_xy=True)
    draw = random.Random(seed)
    for across, up in [(0.5, 0.5), (draw.uniform(0.1, 0.9), draw.uniform(0.1, 0.9))]:
        longitude = (west + across * (east - west) - start + 180) % 360 - 180
        x, y = project.transform(longitude / degrees, (south + up * (north - south)) / degrees)
        place = [x, y, *to_wgs84.transform(x, y)]
        if all(map(math.isfinite, place)):
            yield place


def places_by_wkt(crs: CRS, wkt: str, by_code: list[list[float]]) -> list[list[float]]:
    """The same places. If PROJ has no shift for the code, it may have one for the WKT's datum."""
    if "Ballpark" not in Transformer.from_crs(twin(crs), 4326).description:
        return by_code
    to_wgs84 = Transformer.from_crs(wkt, 4326, always_xy=True)
    if "Ballpark" in to_wgs84.description:
        return by_code
    return [[x, y, *to_wgs84.transform(x, y)] for x, y, *_ in by_code]


def cases(everything: bool) -> None:
    for crs in systems(everything):
        code = int(crs.srs.split(":")[1])
        case: Json = {"code": code, "name": crs.name, "places": [], "wkt": None}
        try:
            case["places"] = list(places(crs, code))
            wkt = crs.to_wkt("WKT1_ESRI")
            case |= {"wkt": wkt, "by_wkt": places_by_wkt(crs, wkt, case["places"])}
        except ProjError:
            pass  # PROJ lacks the projection, or Esri's WKT cannot express it.
        print(json.dumps(case), flush=True)


def layers(path: str) -> Iterator[tuple[str, Json, Json]]:
    """The name, spatial reference and case of each package."""
    for case in map(json.loads, Path(path).read_text().splitlines()):
        for form, value in [("wkid", case["code"]), ("wkt", case["wkt"])]:
            if value and case["places"]:
                own = case["by_wkt" if form == "wkt" else "places"]
                yield f"{form}-{case['code']}", {form: value}, case | {"places": own}


def write(path: str, folder: Path) -> None:
    """Each place is a node with one feature, a triangle of no size at the node's centre."""
    buffer = {
        "position": {"type": "Float32", "component": 3},
        "featureId": {"type": "UInt64", "component": 1},
        "faceRange": {"type": "UInt32", "component": 2},
    }
    for name, reference, case in layers(path):
        layer = {
            "layerType": "3DObject",
            "spatialReference": reference,
            "store": {"version": "1.8"},
            "nodePages": {"nodesPerPage": 64},
            "geometryDefinitions": [{"geometryBuffers": [buffer]}],
        }
        with zipfile.ZipFile(folder / f"{name}.slpk", "w") as package:
            nodes: list[Json] = []
            for at, (x, y, *_) in enumerate(case["places"]):
                geometry = {"definition": 0, "resource": at, "vertexCount": 3, "featureCount": 1}
                box = {"center": [x, y, 0], "halfSize": [1, 1, 1], "quaternion": [0, 0, 0, 1]}
                nodes.append({"obb": box, "mesh": {"geometry": geometry}})
                package.writestr(f"nodes/{at}/geometries/0.bin", struct.pack("<36xQ8x", at))
            nodes.insert(0, {"obb": nodes[0]["obb"], "children": [*range(1, len(nodes) + 1)]})
            package.writestr("3dSceneLayer.json", json.dumps(layer))
            package.writestr("nodepages/0.json", json.dumps({"nodes": nodes}))


def compare(path: str, mount: Path) -> None:
    outcomes: Json = {"right": [], "absent": {}, "wrong": {}}
    earth = Geod(ellps="WGS84")
    for name, _, case in layers(path):
        view = json.loads((mount / name / "views/layers/0/all/features.geojson").read_text())
        found = {feature["properties"]["_id"]: feature["geometry"] for feature in view["features"]}
        errors = [
            earth.inv(*found[at]["coordinates"], *place[2:])[2]
            for at, place in enumerate(case["places"])
            if found[at]
        ]
        if not all(error <= TOLERANCE for error in errors):
            outcomes["wrong"][name] = f"{case['name']}: {max(errors):.1f} m off"
        elif len(errors) == len(case["places"]):
            outcomes["right"].append(name)
        elif "note" in view:
            outcomes["absent"][name] = view["note"]
        else:
            outcomes["wrong"][name] = f"{case['name']}: absent without a note"
    print(json.dumps(outcomes))


match sys.argv[1:]:
    case ["cases", *flags]:
        cases("--all" in flags)
    case ["write", listed, folder]:
        write(listed, Path(folder))
    case ["compare", listed, mount]:
        compare(listed, Path(mount))
    case _:
        sys.exit(__doc__)
