"""Prints what laspy reads in each LAS file that is named, as a line of JSON."""

import json
import sys
import warnings

import laspy
import numpy
from pyproj import CRS
from pyproj.transformer import TransformerGroup


def heights(crs: CRS) -> dict[str, object]:
    """The vertical datum and unit, and the geoid grids that PROJ wants for ellipsoidal heights."""
    with warnings.catch_warnings(action="ignore"):
        wanted = TransformerGroup(crs, 4979).unavailable_operations
    datum = crs.sub_crs_list[1].datum if crs.is_compound else None
    return {
        "datum": datum and datum.name,
        "metres": crs.axis_info[2].unit_conversion_factor,
        "grids": [grid.short_name for operation in wanted for grid in operation.grids],
    }


def describe(path: str) -> dict[str, object]:
    las = laspy.read(path)
    crs = las.header.parse_crs()
    systems = [] if crs is None else crs.sub_crs_list or [crs]
    return {
        "version": str(las.header.version),
        "format": las.header.point_format.id,
        "epsg": [system.to_json_dict().get("id", {}).get("code") for system in systems],
        "heights": heights(crs) if crs and len(crs.axis_info) == 3 else None,
        "bounds": [las.header.mins.tolist(), las.header.maxs.tolist()],
        "by_return": las.header.number_of_points_by_return.tolist(),
        "xyz": las.xyz.tolist(),
        **{name: numpy.asarray(las[name]).tolist() for name in las.point_format.dimension_names},
    }


for argument in sys.argv[1:]:
    print(json.dumps(describe(argument)))
