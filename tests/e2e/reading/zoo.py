"""Save a clean package again in the ways that people and programs do.

zoo.py saved CLEAN DIR      packages that hold the same resources
zoo.py refused CLEAN DIR    files that are no package
"""

import gzip
import io
import random
import struct
import subprocess
import sys
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from unittest import mock

Entries = list[tuple[str, bytes]]


def zipped(
    entries: Iterable[tuple[str, bytes]], method: int = zipfile.ZIP_STORED, comment: bytes = b""
) -> bytes:
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.comment = comment
        for name, data in entries:
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return out.getvalue()


def by_tool(entries: Entries, command: str) -> bytes:
    """Runs a shell command that writes ../out.zip, in a folder of the entries."""
    with tempfile.TemporaryDirectory() as top:
        for name, data in entries:
            path = Path(top, "town", name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
        subprocess.run(command, shell=True, check=True, cwd=Path(top, "town"), capture_output=True)
        return Path(top, "out.zip").read_bytes()


def with_long_gzip_header(plain: bytes) -> bytes:
    """With every optional field: extra, name, comment and the header's own checksum."""
    header = b"\x1f\x8b\x08\x1e\0\0\0\0\0\3" + b"\4\0AB\0\0" + b"name\0" + b"comment\0"
    return header + struct.pack("<H", zlib.crc32(header) & 0xFFFF) + gzip.compress(plain)[10:]


def saved(entries: Entries) -> Iterator[tuple[str, bytes]]:
    def renamed(rename: Callable[[str], str]) -> Entries:
        return [(rename(name), data) for name, data in entries]

    def regzipped(store: Callable[[bytes], bytes]) -> Entries:
        return [(n, store(gzip.decompress(d)) if n.endswith(".gz") else d) for n, d in entries]

    wrapped = renamed(lambda name: f"My Town/{name}")
    folders = sorted({f"{p}/" for name, _ in wrapped for p in Path(name).parents[:-1]})
    folder_entries = [(folder, b"") for folder in folders]

    windows_litter = [("My Town/Thumbs.db", b"x"), ("My Town/nodes/0/textures/Thumbs.db", b"x")]
    yield "explorer", zipped(folder_entries + wrapped + windows_litter, zipfile.ZIP_DEFLATED)
    forks = [(f"__MACOSX/{Path(n).parent}/._{Path(n).name}", b"\0\5\x16\7") for n, _ in wrapped]
    mac_litter = [("My Town/.DS_Store", b"x"), ("My Town/nodes/.DS_Store", b"x")]
    yield "finder", zipped(forks + folder_entries + mac_litter + wrapped, zipfile.ZIP_DEFLATED)
    powershell = [(name.replace("/", "\\"), data) for name, data in folder_entries + wrapped]
    yield "powershell", zipped(powershell, zipfile.ZIP_DEFLATED)
    legacy = zipped(renamed(lambda name: f"St?dte/{name}"))
    yield "folder-in-a-code-page", legacy.replace(b"St?dte/", b"St\x84dte/")
    for code_page, folder in [("gbk", "乗客"), ("shift_jis", "ソフト表")]:
        stored = folder.encode(code_page) + b"/"
        stand_in = "?" * (len(stored) - 1) + "/"
        legacy = zipped((stand_in + name, data) for name, data in entries)
        yield f"backslash-byte-in-{code_page}", legacy.replace(stand_in.encode(), stored)

    yield "7-zip", by_tool(entries, "7z a -tzip ../out.zip .")
    # 7-Zip stores what does not shrink, as gzip does not.
    yield "deflate64", by_tool(regzipped(bytes), "7z a -tzip -mm=Deflate64 ../out.zip .")
    yield "info-zip", by_tool(entries, "cd .. && zip -r out.zip town")
    yield "info-zip-64", by_tool(entries, "zip -r -fz ../out.zip .")
    yield "piped", by_tool(entries, "zip -r - . | cat > ../out.zip")
    with mock.patch("zipfile.ZIP64_LIMIT", 0):
        zip64 = zipped(entries)
    yield "zip64-throughout", zip64

    yield "dot-slash", zipped(renamed(lambda name: f"./{name}"))
    yield "leading-slash", zipped(renamed(lambda name: f"/{name}"))
    yield "doubled-slashes", zipped(renamed(lambda name: name.replace("/", "//")))
    yield "whole-windows-path", zipped(renamed(lambda name: f"C:\\Users\\gis\\town.eslpk\\{name}"))
    yield "from-the-parent", zipped(renamed(lambda name: f"../town/{name}"))
    yield "shuffled", zipped(random.Random(1).sample(entries, len(entries)))
    yield "appended-to", zipped([(name, gzip.compress(b"{}")) for name, _ in entries] + entries)

    yield "commented", zipped(entries, comment=b"Made with care. " * 4000)
    yield "self-extracting", b"MZ" + bytes(5000) + zipped(entries)
    yield "padded-to-a-block", zipped(entries) + bytes(3000)
    whole = zipped(entries)
    yield "stray-part-number", whole[:-18] + b"\1\0\1\0" + whole[-14:]

    yield "gunzipped", zipped((name.removesuffix(".gz"), data) for name, data in regzipped(bytes))
    yield "long-gzip-headers", zipped(regzipped(with_long_gzip_header))
    yield "padded-gzip", zipped(regzipped(lambda plain: gzip.compress(plain) + bytes(512)))
    yield "empty-last-member", zipped(regzipped(lambda p: gzip.compress(p) + gzip.compress(b"")))


def refused(entries: Entries) -> Iterator[tuple[str, bytes]]:
    whole = zipped(entries)
    yield "nothing", b""
    yield "half", whole[: len(whole) // 2]
    yield "nearly-all", whole[:-10]
    yield "zipcrypto", by_tool(entries, "zip -r -P secret ../out.zip .")
    yield "aes", by_tool(entries, "7z a -tzip -mem=AES256 -psecret ../out.zip .")
    yield "photos", zipped([("holiday/beach.jpg", b"\xff\xd8\xff")])
    yield "no-entries", zipped([])
    yield "login", b"\n<!DOCTYPE html>\n<html><title>Sign in</title></html>\n"
    yield "pointer", b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n"
    yield "other-format", by_tool(entries, "7z a -t7z ../out.zip .")
    yield "other-method", zipped(entries, zipfile.ZIP_BZIP2)
    yield "wrapped-again", zipped([("town.slpk", whole)])
    large = [*entries, ("filler", bytes(200_000))]
    split = "zip -0 -r -s 64k ../parts.zip . && mv ../parts.{} ../out.zip"
    yield "first-part", by_tool(large, split.format("z01"))
    yield "last-part", by_tool(large, split.format("zip"))
    many = [*entries, *((f"{number:0200}", b"") for number in range(600))]
    yield "end-of-the-directory", by_tool(many, split.format("zip"))
    with mock.patch("zipfile.ZIP64_LIMIT", 0):
        zip64 = zipped(entries)
    record, locator = zip64.rindex(b"PK\6\6"), zip64.rindex(b"PK\6\7")
    yield "no-zip64-record", zip64[:record] + zip64[-22:-14] + b"\xff" * 12 + bytes(2)
    yield "locator-alone", zip64[:record] + zip64[locator:]
    voxels = [("layer.json.gz", gzip.compress(b'{"layerType": "Voxel"}')), ("variables/0", b"")]
    yield "volume", zipped(voxels)
    yield "wrapped-volume", zipped((f"wind/{name}", data) for name, data in voxels)
    yield "noise", random.Random(1).randbytes(10_000)


def main(family: str, clean: Path, out: Path) -> None:
    warnings.filterwarnings("ignore", "Duplicate name")
    with zipfile.ZipFile(clean) as archive:
        entries = [(name, archive.read(name)) for name in archive.namelist()]
    for name, data in {"saved": saved, "refused": refused}[family](entries):
        (out / f"{name}.slpk").write_bytes(data)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
