"""Edits a mounted table, and compares a package's buffers with it, sharing no code with slpkfs.

Usage: edit.py save TABLE EXPECTED   changes a field, adds ENERGY and drops a field if one is left
       edit.py compare PACKAGE EXPECTED FOLDER_OF_THE_LAYER
"""

import csv
import gzip
import json
import struct
import sys
import zipfile
from pathlib import Path
from typing import Any

CODES = {"Int16": "h", "Int32": "i", "UInt32": "I", "Oid32": "I", "Float64": "d"}


def save(table: Path, expected: Path) -> None:
    with table.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    fields = [name for name in rows[0] if name[0] != "_" and name != "OBJECTID"]
    changed, dropped = fields[0], fields[1:2]
    old = sorted({row[changed] for row in rows})
    for row in rows:
        row[changed] = str(7000 + int(row["_id"]))
        row["ENERGY"] = f"class {row['_id']}"
        for name in dropped:
            del row[name]
    with table.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(reversed(rows))
    expected.write_text(json.dumps({"changed": changed, "dropped": dropped, "old": old}))


def column(info: Any, buffer: bytes) -> list[Any]:
    kind = (info.get("attributeValues") or info["objectIds"])["valueType"]
    (count,) = struct.unpack_from("<I", buffer)
    if kind != "String":
        return list(
            struct.unpack_from(f"<{count}{CODES[kind]}", buffer, 8 if kind == "Float64" else 4)
        )
    at, values = 8 + 4 * count, []
    for size in struct.unpack_from(f"<{count}I", buffer, 8):
        values.append(buffer[at : at + size].rstrip(b"\0").decode())
        at += size
    return values


def compare(package: Path, expected: Any, base: str) -> None:
    with zipfile.ZipFile(package) as archive:
        names = [
            name for name in archive.namelist() if name.startswith(base) and name.endswith(".gz")
        ]
        files = {name[len(base) :]: gzip.decompress(archive.read(name)) for name in names}
    layer = json.loads(files["3dSceneLayer.json.gz"])
    infos = {info["name"]: info for info in layer["attributeStorageInfo"]}
    keys = [info["key"] for info in infos.values()]
    ids = f"/{infos['OBJECTID']['key']}/"
    buffers = [name for name in files if "/attributes/" in name]
    assert buffers and {name.split("/")[3] for name in buffers} == set(keys)
    for name in (name for name in buffers if ids in name):
        own = {
            field: column(info, files[name.replace(ids, f"/{info['key']}/")])
            for field, info in infos.items()
        }
        assert own["ENERGY"] == [f"class {number}" for number in own["OBJECTID"]], name
        assert [float(it) for it in own[expected["changed"]]] == [
            7000 + it for it in own["OBJECTID"]
        ], name
    for name, content in files.items():
        if "3dNodeIndexDocument" in name and (links := json.loads(content).get("attributeData")):
            assert list(dict.fromkeys(link["href"].split("/")[2] for link in links)) == keys, name
    for field in expected["dropped"]:
        assert f'"{field}"'.encode() not in files["3dSceneLayer.json.gz"]
    kept = (
        content
        for name, content in files.items()
        if f"/{infos[expected['changed']]['key']}/" in name
    )
    text = b"".join(kept)
    assert not [
        value for value in expected["old"][:200] if len(value) > 5 and value.encode() in text
    ]


if sys.argv[1] == "save":
    save(Path(sys.argv[2]), Path(sys.argv[3]))
else:
    compare(Path(sys.argv[2]), json.loads(Path(sys.argv[3]).read_text()), sys.argv[4])
