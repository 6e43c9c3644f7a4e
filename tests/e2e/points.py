"""Prints what laspy reads in each LAS file that is named, as a line of JSON."""

import json
import sys

import laspy
import numpy


def describe(path: str) -> dict[str, object]:
    las = laspy.read(path)
    crs = las.header.parse_crs()
    systems = [] if crs is None else crs.sub_crs_list or [crs]
    return {
        "version": str(las.header.version),
        "format": las.header.point_format.id,
        "epsg": [system.to_json_dict()["id"]["code"] for system in systems],
        "bounds": [las.header.mins.tolist(), las.header.maxs.tolist()],
        "by_return": las.header.number_of_points_by_return.tolist(),
        "xyz": las.xyz.tolist(),
        **{name: numpy.asarray(las[name]).tolist() for name in las.point_format.dimension_names},
    }


for argument in sys.argv[1:]:
    print(json.dumps(describe(argument)))
