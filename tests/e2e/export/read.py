"""read.py FILE…: prints what GDAL or assimp reads in each export, as a line of JSON.

It fails if GDAL's validator refuses a GeoPackage, or if a footprint or the index is not sound.
"""

import json
import re
import subprocess
import sys
from typing import Any

from osgeo import gdal, ogr
from osgeo_utils.samples import validate_gpkg


def row(feature: Any, table: str) -> dict[str, Any]:
    geometry, values = feature.GetGeometryRef(), dict(feature.items())
    if geometry and table == "footprints":
        assert geometry.IsValid(), f"the footprint of {values} is not valid"
        values["area"] = geometry.GetArea()
    return values | {
        "parts": geometry and geometry.GetGeometryCount(),
        "box": geometry and geometry.GetEnvelope3D(),
    }


def table(layer: Any) -> dict[str, Any]:
    rows, crs = [row(feature, layer.GetName()) for feature in layer], layer.GetSpatialRef()
    west, east, south, north = layer.GetExtent() if rows else (0, 0, 0, 0)
    assert layer.TestCapability(ogr.OLCFastSpatialFilter)
    layer.SetSpatialFilterRect(west - 1, south - 1, east + 1, north + 1)
    assert layer.GetFeatureCount() == sum(it["box"] is not None for it in rows)
    return {
        "rows": rows,
        "geometry": ogr.GeometryTypeToName(layer.GetGeomType()),
        "types": {field.GetName(): field.GetTypeName() for field in layer.schema},
        "epsg": crs
        and (
            crs.GetAuthorityCode("PROJCS") if crs.IsProjected() else crs.GetAuthorityCode("GEOGCS")
        ),
        "vertical": crs and crs.GetAttrValue("VERT_DATUM"),
    }


def geopackage(path: str) -> dict[str, Any]:
    validate_gpkg.check(path, extra_checks=True, warning_as_error=True)
    file = ogr.Open(path)
    return {layer.GetName(): table(layer) for layer in file}


def model(path: str) -> dict[str, Any]:
    text = subprocess.run(
        ["assimp", "info", path, "--raw"], capture_output=True, check=True
    ).stdout.decode()

    def numbers(label: str) -> list[float]:
        found = re.search(rf"^{label}:? +\(?([-\d. ]+)", text, re.MULTILINE)
        assert found, text
        return [float(number) for number in found[1].split()]

    textures = re.findall(
        r"^ +'(.+)'$", text.partition("Texture Refs:")[2].partition("\n\n")[0], re.MULTILINE
    )
    return {
        "faces": int(numbers("Faces")[0]),
        "objects": int(numbers("Nodes")[0]) - 1,
        "box": numbers("Minimum point") + numbers("Maximum point"),
        "textures": sorted(set(textures)),
    }


gdal.UseExceptions()
for argument in sys.argv[1:]:
    print(json.dumps(geopackage(argument) if argument.endswith(".gpkg") else model(argument)))
