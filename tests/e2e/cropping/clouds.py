"""clouds.py W,S,E,N STATISTICS WHOLE.las CROPPED.las: a cropped cloud has the points of the area.

STATISTICS is the cropped layer's folder of those, or a dash. Prints the number of points.
"""

import json
import math
import sys
from pathlib import Path

import laspy

west, south, east, north = map(float, sys.argv[1].split(","))


def points(path: str) -> list[tuple[float, ...]]:
    cloud = laspy.read(path)
    names = ["x", "y", "z", "intensity", "classification", "red", "green", "blue"]
    absent = set(names[3:]) - set(cloud.point_format.dimension_names)
    columns = (map(float, cloud[name]) for name in names if name not in absent)
    return list(zip(*columns, strict=True))


inside = [it for it in points(sys.argv[3]) if west <= it[0] <= east and south <= it[1] <= north]
cropped = points(sys.argv[4])
assert len(inside) == len(cropped), (len(inside), len(cropped))
for axis, step in enumerate([2e-9, 2e-9, 2e-4]):
    pairs = zip(sorted(it[axis] for it in inside), sorted(it[axis] for it in cropped), strict=True)
    assert all(abs(a - b) <= step for a, b in pairs), axis
# Each point keeps its own values if these sums, which are weighted by its place, agree.
for column in range(2, len(cropped[0])):
    sums = [
        math.fsum(it[column] * (it[0] - west + it[1] - south) for it in cloud)
        for cloud in (inside, cropped)
    ]
    assert math.isclose(*sums, rel_tol=1e-5), (column, sums)
assert sorted(it[3:] for it in inside) == sorted(it[3:] for it in cropped)

if sys.argv[2] != "-":
    stats = json.loads((Path(sys.argv[2]) / "2").read_text())["stats"]
    intensities = [it[3] for it in cropped]
    assert [stats["count"], stats["sum"]] == [len(cropped), sum(intensities)], stats
    assert [stats["min"], stats["max"]] == [min(intensities), max(intensities)], stats
print(len(cropped))
