"""Add entries to a package with Python's zipfile.

extend.py PACKAGE stored|deflated [NAME FILE]...
extend.py PACKAGE far [NAME FILE]...     after a hole of 4 GiB
extend.py PACKAGE count N                geometries that hold their node's number, to N entries
"""

import sys
import zipfile
from pathlib import Path


def main(package: str, how: str, arguments: list[str]) -> None:
    method = zipfile.ZIP_DEFLATED if how == "deflated" else zipfile.ZIP_STORED
    with zipfile.ZipFile(package, "a", method, compresslevel=1) as archive:
        if how == "count":
            for node in range(len(archive.filelist), int(arguments[0])):
                archive.writestr(f"nodes/{node}/geometries/0.bin", str(node))
            return
        if how == "far":
            archive.start_dir += 1 << 32
        for name, file in zip(arguments[::2], arguments[1::2], strict=True):
            archive.writestr(name, Path(file).read_bytes())


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], sys.argv[3:])
