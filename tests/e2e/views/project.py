"""project.py EPSG LONGITUDE LATITUDE: prints where PROJ puts a place, and Esri's WKT, as JSON."""

import json
import sys

from pyproj import CRS, Transformer

crs = CRS.from_epsg(int(sys.argv[1]))
longitude, latitude = map(float, sys.argv[2:4])
place = Transformer.from_crs(4326, crs, always_xy=True).transform(longitude, latitude)
print(json.dumps({"x": place[0], "y": place[1], "wkt": crs.to_wkt("WKT1_ESRI")}))
