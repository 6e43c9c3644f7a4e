"""Writes the tables in this folder from the registries that pyproj carries. See README.md."""

import math
import re
import sqlite3
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy
from pyproj import CRS, Geod, Transformer, datadir
from pyproj.exceptions import CRSError
from pyproj.transformer import TransformerGroup

DATABASE = sqlite3.connect(Path(datadir.get_data_dir(), "proj.db"))
CURRENT_EPSG_FIRST = "auth_name IN ('EPSG', 'ESRI') ORDER BY auth_name, deprecated, code + 0"
WORLD = "-180 -90 180 90"
MARGIN = 0.25
OFFSHORE = "- offshore"
ARC_SECOND = math.radians(1 / 3600)


def write(name: str, rows: Iterable[Iterable[object]]) -> None:
    lines = ("\t".join(map(str, row)) + "\n" for row in rows)
    Path(__file__).with_name(name).write_text("".join(lines))


def key(name: str) -> str:
    """A name as `registry.rs` compares it."""
    return re.sub("[^a-z0-9+]", "", name.removeprefix("D_").lower())


def aliases(table: str, authority: str, code: object, source: str) -> list[str]:
    query = (
        "SELECT alt_name FROM alias_name"
        " WHERE table_name = ? AND auth_name = ? AND code = ? AND source LIKE ?"
    )
    return [name for (name,) in DATABASE.execute(query, (table, authority, code, source))]


def wkt1(crs: CRS, dialect: str) -> str:
    try:
        return crs.to_wkt(f"WKT1_{dialect}")
    except CRSError:
        return ""


def code_of(crs: CRS | None) -> int | None:
    code = crs and crs.to_json_dict().get("id", {}).get("code")
    return code if isinstance(code, int) else None


def twins() -> dict[int, int]:
    """The EPSG code that replaced each of Esri's retired codes."""
    query = (
        "SELECT deprecated_code, replacement_code FROM deprecation WHERE table_name LIKE '%_crs'"
        " AND deprecated_auth_name = 'ESRI' AND replacement_auth_name = 'EPSG'"
    )
    return {int(old): int(new) for old, new in DATABASE.execute(query)}


def split(crs: CRS, code: int) -> tuple[str, list[str]] | None:
    """A system's WKT as a template that many share, and the values that fill it."""
    if crs.is_compound:
        parts = [f"@{code_of(part)}" for part in crs.sub_crs_list]
        return 'COMPD_CS["$",$,$,AUTHORITY["EPSG","#"]]', [crs.name, *parts]
    if len(crs.axis_info) == 3 and not crs.is_geocentric:
        crs = crs.to_2d()
        if code_of(crs) not in (None, code):
            return "$", [f"@{code_of(crs)}"]
    wkt = wkt1(crs, "GDAL") or wkt1(crs, "ESRI")
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
    is_flattened = crs.ellipsoid and crs.ellipsoid.inverse_flattening
    if not wkt or ("(Spherical)" in method and is_flattened and "EXTENSION" not in wkt):
        return None  # WKT 1 cannot express it.
    if "Krovak" in wkt and crs.axis_info[0].direction == "south":
        # Without its axes, this WKT would mean the form that points east and north.
        wkt = re.sub(r"(?=,AUTHORITY[^[]*\[[^[]*$)", ',AXIS["X",SOUTH],AXIS["Y",WEST]', wkt)
    if crs.is_projected and (base := code_of(crs.geodetic_crs)):
        wkt = re.sub(r"GEOGCS\[.*\](?=,PROJECTION)", f"@{base}", wkt)
    wkt = re.sub(rf'"{code}"\]\]$', '"#"]]', wkt)
    slots = [
        r'(^\w+\[")([^"]*)',
        r'(DATUM\[")([^"]*)',
        r'(PARAMETER\["[^"]*",)([^\]]*)',
        r"(,)(@\d+)",
        r'((?:\]|200\d),AUTHORITY\["\w+",")([^"]*)(?="\]\],(?:PRIMEM|UNIT))',
    ]
    values: list[str] = []

    def take(found: re.Match[str]) -> str:
        before, value = (group for group in found.groups() if group is not None)
        values.append(value.removesuffix(" (deprecated)"))
        return before + "$"

    return re.sub("|".join(slots), take, wkt), values


def write_systems() -> None:
    templates, rows, replaced = {"$": 0}, {}, twins()
    query = f"SELECT auth_name, code FROM crs_view WHERE {CURRENT_EPSG_FIRST}"
    for authority, code in DATABASE.execute(query).fetchall():
        if int(code) in rows:
            continue
        if authority == "ESRI" and code in replaced:
            rows[code] = [0, f"@{replaced[code]}"]
        elif parts := split(CRS.from_authority(authority, code), code):
            rows[code] = [templates.setdefault(parts[0], len(templates)), *parts[1]]
    write("templates.tsv", ([number, template] for template, number in templates.items()))
    write("systems.tsv", ([code, *row] for code, row in sorted(rows.items())))


def write_vertical_names() -> None:
    codes: dict[str, int] = {}
    query = f"SELECT auth_name, code, name FROM vertical_crs WHERE {CURRENT_EPSG_FIRST}"
    for authority, code, name in DATABASE.execute(query).fetchall():
        for known in [name, *aliases("vertical_crs", authority, code, "ESRI%")]:
            codes.setdefault(key(known), code)
    write("vertical_names.tsv", sorted(codes.items()))


def helmert(pipeline: str) -> list[float]:
    """The sum of a pipeline's Helmert steps, as the seven numbers of `+towgs84`."""
    total = numpy.zeros(7)
    for step in pipeline.split("step"):
        if "proj=helmert" not in step and "proj=molobadekas" not in step:
            continue
        stated = dict(word.split("=") for word in step.split() if "=" in word)
        names = ["x", "y", "z", "rx", "ry", "rz", "s", "px", "py", "pz"]
        values = numpy.array([float(stated.get(name, 0)) for name in names])
        if stated.get("convention") == "coordinate_frame":
            values[3:6] *= -1
        pivot = values[7:]
        values[:3] -= numpy.cross(values[3:6] * ARC_SECOND, pivot) + values[6] * 1e-6 * pivot
        total += -values[:7] if "inv" in step.split() else values[:7]
    return list(total)


def parameters(crs: CRS, operation: Transformer) -> str:
    """An operation as `+towgs84` has it, or nothing if it leaves coordinates as they are."""
    assert crs.ellipsoid
    assert crs.prime_meridian
    assert operation.area_of_use
    if operation.definition.startswith("proj=noop"):
        return ""
    west, south, east, north = operation.area_of_use.bounds
    middle = ((west + east + (360 if east < west else 0)) / 2, (south + north) / 2)
    meridian = crs.prime_meridian.longitude * float(crs.prime_meridian.unit_conversion_factor)
    unit = math.degrees(crs.axis_info[0].unit_conversion_factor)
    target = operation.transform((middle[0] - math.degrees(meridian)) / unit, middle[1] / unit)
    shape = f"+a={crs.ellipsoid.semi_major_metre} +b={crs.ellipsoid.semi_minor_metre}"
    values = helmert(operation.definition)
    summed = f"+proj=longlat {shape} +towgs84={','.join(map(str, values))}"
    reached = Transformer.from_crs(summed, 4326, always_xy=True).transform(*middle)
    if Geod(ellps="WGS84").inv(reached[0], reached[1], target[0], target[1])[2] > 0.5:
        # The operation has steps of another kind. A translation matches it at its middle.
        start = Transformer.from_pipeline(f"+proj=cart {shape}").transform(*middle, 0)
        end = Transformer.from_pipeline("+proj=cart +ellps=WGS84").transform(*target, 0)
        values = [*numpy.subtract(end, start), 0, 0, 0, 0]
    texts = [f"{round(value, 4) + 0:.10g}" for value in values]
    return ",".join(texts if any(values[3:]) else texts[:3])


def is_modern(crs: CRS) -> bool:
    """Whether a datum with no large shift has the longitudes and latitudes of WGS 84.

    Those on GRS 80 do, such as CGCS2000. So do Web Mercator's sphere, and the enlarged copies of
    GRS 80 that counties in Minnesota and Wisconsin use.
    """
    assert crs.ellipsoid
    size = crs.ellipsoid.semi_major_metre, round(crs.ellipsoid.inverse_flattening, 3)
    return size in [(6378137, 298.257), (6378137, 0)] or "GRS_1980_Adj" in crs.ellipsoid.name


def shifts(crs: CRS, at_sea: Sequence[str] = ()) -> list[str]:
    """A datum's shifts that need no grid, in the order in which PROJ prefers them.

    Those for offshore areas come last, in the order of PROJ's list. A system `at_sea` has a list of
    its own, given as the names of areas, whose first ranks like an area on land.
    """
    assert crs.ellipsoid
    if crs.ellipsoid.semi_major_metre < 6.3e6 or crs.ellipsoid.semi_major_metre > 6.4e6:
        return []  # It lies on another planet.
    operations = TransformerGroup(crs, 4326, always_xy=True).transformers
    real = [each for each in operations if "Ballpark" not in each.description]

    def rank(operation: Transformer) -> tuple[bool, float, float]:
        assert operation.area_of_use
        west, south, east, north = map(math.radians, operation.area_of_use.bounds)
        size = ((east - west) % math.tau or math.tau) * (math.sin(north) - math.sin(south))
        name = operation.area_of_use.name
        if OFFSHORE in name and name not in at_sea[:1]:
            return True, at_sea.index(name) if name in at_sea else math.inf, 0
        return False, operation.accuracy if operation.accuracy >= 0 else math.inf, size

    found: dict[str, str] = {}
    for operation in sorted(real, key=rank):
        assert operation.area_of_use
        area = " ".join(f"{edge:g}" for edge in operation.area_of_use.bounds)
        found.setdefault(area, f"{max(operation.accuracy, 0):g} {parameters(crs, operation)}")
    moves = [each.split(" ")[1].split(",")[:3] for each in found.values()]
    is_near = all(abs(float(metres or 0)) < 30 for move in moves for metres in move)
    if is_near and is_modern(crs):
        found.setdefault(WORLD, "0 ")
    elif real and len(real) == len(operations):
        # One shift covers the whole datum. It still holds a little beyond, such as offshore.
        assert real[0].area_of_use
        bounds = numpy.add(real[0].area_of_use.bounds, [-MARGIN, -MARGIN, MARGIN, MARGIN])
        area = " ".join(f"{edge:g}" for edge in bounds)
        found.setdefault(area, f"{max(real[0].accuracy, 0):g} {parameters(crs, real[0])}")
    return [f"{area} {shift}".strip() for area, shift in found.items()]


def systems_at_sea(datum: tuple[str, int]) -> Iterator[tuple[list[str], list[str]]]:
    """The names of each system on a datum whose first shift in PROJ is offshore, and its areas."""
    query = (
        "SELECT DISTINCT system.auth_name, system.code FROM projected_crs system"
        " JOIN geodetic_crs base"
        " ON (base.auth_name, base.code) = (geodetic_crs_auth_name, geodetic_crs_code)"
        " JOIN usage ON (object_table_name, object_auth_name, object_code)"
        " = ('projected_crs', system.auth_name, system.code)"
        " JOIN extent ON (extent.auth_name, extent.code) = (extent_auth_name, extent_code)"
        " WHERE datum_auth_name = ? AND datum_code = ? AND extent.description LIKE '%offshore%'"
        " ORDER BY 1, 2"
    )
    for authority, code in DATABASE.execute(query, datum).fetchall():
        system = CRS.from_authority(authority, code)
        operations = TransformerGroup(system, 4326, always_xy=True).transformers
        areas = [each.area_of_use.name for each in operations if each.area_of_use]
        if areas and OFFSHORE in areas[0]:
            names = [system.name, *aliases("projected_crs", authority, code, "ESRI%")]
            yield sorted(set(map(key, names))), areas


def write_datums() -> None:
    query = (
        "SELECT auth_name, code, datum_auth_name, datum_code FROM geodetic_crs"
        f" WHERE type = 'geographic 2D' AND {CURRENT_EPSG_FIRST}"
    )
    datums: dict[tuple[str, int], CRS] = {}
    owners: dict[str, tuple[str, int]] = {}
    for authority, code, datum_authority, datum_code in DATABASE.execute(query).fetchall():
        crs, datum = CRS.from_authority(authority, code), (datum_authority, datum_code)
        assert crs.datum
        datums.setdefault(datum, crs)
        written = re.findall(r'DATUM\["([^"]*)', wkt1(crs, "GDAL") + wkt1(crs, "ESRI"))
        for name in [crs.datum.name, *written, *aliases("geodetic_datum", *datum, "ESRI%")]:
            owners.setdefault(key(name), datum)
    for datum in datums:
        for name in aliases("geodetic_datum", *datum, "%"):
            owners.setdefault(key(name), datum)
    rows = []
    for datum, crs in datums.items():
        assert crs.ellipsoid
        if names := [name for name, owner in owners.items() if owner == datum and name]:
            size, usual = round(crs.ellipsoid.semi_major_metre), shifts(crs)
            rows.append([" ".join(names), size, *usual])
            for systems, areas in systems_at_sea(datum) if len(usual) > 2 else []:
                if (own := shifts(crs, areas)) != usual:
                    pairs = [f"{name}/{system}" for name in names for system in systems]
                    rows.append([" ".join(pairs), size, *own])
    write("datums.tsv", rows)


# pyproj warns of each grid that is not installed.
warnings.simplefilter("ignore", UserWarning)
write_systems()
write_vertical_names()
write_datums()
