"""Reads a package with 7-Zip, loaders.gl and a walk of its local headers, and fails unless each
finds just what Python's zipfile does.

zip_readers.py PACKAGE
"""

import hashlib
import json
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

from package import HASH_INDEX, check_rules, stored_entries


def by_local_headers(package: Path) -> dict[str, bytes]:
    """PDAL reads a package so, and never looks at its directory."""
    data, offset, found = package.read_bytes(), 0, {}
    while data[offset : offset + 4] == b"PK\x03\x04":
        size, name, extra = struct.unpack_from("<IHH", data, offset + 22)
        start = offset + 30 + name + extra
        found[data[offset + 30 : offset + 30 + name].decode()] = data[start : start + size]
        offset = start + size
    assert data[offset : offset + 4] == b"PK\x01\x02"
    return found


def by_seven_zip(package: Path) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as folder:
        said = subprocess.check_output(["7z", "x", "-tzip", f"-o{folder}", package], text=True)
        assert "warning" not in said.lower(), said
        files = (path for path in Path(folder).rglob("*") if path.is_file())
        return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def main() -> None:
    package = Path(sys.argv[1])
    check_rules(package)
    expected = stored_entries(package)
    for read in [by_local_headers, by_seven_zip]:
        found = read(package)
        del found[HASH_INDEX]
        assert found == expected, read.__name__
    script = Path(__file__).with_name("archive.mjs")
    digests = json.loads(subprocess.check_output(["node", script, package, *expected]))
    assert digests == [hashlib.sha1(data).hexdigest() for data in expected.values()]


if __name__ == "__main__":
    main()
