"""An independent reader of written packages.

package.py PACKAGE    checks the rules for a written package, and prints its entries as JSON
package.py --index PACKAGE    prints the digests of the hash index in their order
"""

import gzip
import hashlib
import json
import struct
import sys
import zipfile
from pathlib import Path

HASH_INDEX = "@specialIndexFileHASH128@"


def index_records(archive: zipfile.ZipFile) -> list[tuple[int, int, int]]:
    return list(struct.iter_unpack("<QQQ", archive.read(HASH_INDEX)))


def check_rules(path: Path) -> None:
    with zipfile.ZipFile(path) as archive, path.open("rb") as raw:
        entries = archive.infolist()
        offset = 0
        for entry in entries:
            assert entry.header_offset == offset, f"a gap before {entry.filename}"
            raw.seek(offset)
            flags, method, crc, packed, size, name, extra = struct.unpack(
                "<6xHH4xIIIHH", raw.read(30)
            )
            assert (method, flags & 8, crc) == (zipfile.ZIP_STORED, 0, entry.CRC), entry.filename
            assert packed == size == min(entry.file_size, 0xFFFFFFFF), entry.filename
            assert "\\" not in entry.orig_filename and not entry.is_dir(), entry.filename
            offset += 30 + name + extra + entry.file_size
        assert entries[-1].filename == HASH_INDEX
        assert len({entry.filename for entry in entries}) == len(entries)
        assert index_records(archive) == sorted(
            (
                *struct.unpack("<QQ", hashlib.md5(entry.filename.encode()).digest()),
                entry.header_offset,
            )
            for entry in entries[:-1]
        )
        assert archive.testzip() is None


def stored_entries(path: Path) -> dict[str, bytes]:
    with zipfile.ZipFile(path) as archive:
        return {
            entry.filename: archive.read(entry)
            for entry in archive.infolist()
            if not entry.is_dir() and entry.filename != HASH_INDEX
        }


def describe(name: str, stored: bytes) -> dict[str, object]:
    is_gzip = stored.startswith(b"\x1f\x8b\x08")
    plain = gzip.decompress(stored) if is_gzip else stored
    return {
        "name": name,
        "gzip": is_gzip,
        "stored": hashlib.sha1(stored).hexdigest(),
        "plain": hashlib.sha1(plain).hexdigest(),
        "start": plain[:400].decode(errors="replace"),
    }


def main() -> None:
    *flags, name = sys.argv[1:]
    path = Path(name)
    if "--index" in flags:
        print([record[:2] for record in index_records(zipfile.ZipFile(path))])
        return
    if "--any" not in flags:
        check_rules(path)
    if "--quiet" not in flags:
        print(json.dumps([describe(*entry) for entry in stored_entries(path).items()]))


if __name__ == "__main__":
    main()
