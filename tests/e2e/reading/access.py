"""Read a file in each way that programs do, and compare it with another.

access.py FILE EXPECTED
"""

import mmap
import os
import random
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def at_random(fd: int, expected: bytes) -> None:
    def reader(seed: int) -> None:
        chance = random.Random(seed)
        for _ in range(25):
            start, length = chance.randrange(len(expected) + 9), chance.randrange(1, 200_000)
            assert os.pread(fd, length, start) == expected[start : start + length], start

    assert os.pread(fd, 100, len(expected) - 1) == expected[-1:]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(reader, range(4)))


def backwards(fd: int, expected: bytes) -> None:
    def reader(end: int) -> None:
        for start in reversed(range(max(0, end - 2_000_000), end, 4096)):
            assert os.pread(fd, 4096, start) == expected[start : start + 4096], start

    reader(len(expected))
    # Each follows another over the same pages.
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(reader, [len(expected) // 2 + 50_000 * n for n in range(8)]))


def mapped(fd: int, expected: bytes) -> None:
    for sharing in (mmap.MAP_SHARED, mmap.MAP_PRIVATE):
        with mmap.mmap(fd, 0, sharing, mmap.PROT_READ) as memory:
            assert memory[:] == expected


def sent(fd: int, expected: bytes) -> None:
    with tempfile.TemporaryFile() as copy:
        done = 0
        while count := os.sendfile(copy.fileno(), fd, done, 1 << 30):
            done += count
        copy.seek(0)
        assert copy.read() == expected


def main(file: Path, expected: bytes) -> None:
    assert file.stat().st_size == len(expected)
    for way in (at_random, backwards, mapped, sent):
        with file.open("rb") as opened:
            # Or the page cache would answer in the daemon's place.
            os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            way(opened.fileno(), expected)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]).read_bytes())
