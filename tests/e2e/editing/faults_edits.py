"""Random edits through a mount, and a model of what each may have left."""

import contextlib
import csv
import io
import os
import random
import threading
from collections.abc import Iterator
from pathlib import Path

TABLE = "all/features.csv"
# The table's edits go to this column, which is this field of the sample.
COLUMN, FIELD = 1, "/f_1/"

# The content of each file that exists, by its path in the layer.
Files = dict[str, bytes]


class InterruptedEditError(Exception):
    """The fault came before the edit was acknowledged."""


class Writer:
    """One program, which edits its own files."""

    def __init__(self, layer: Path, names: list[str], fault: threading.Event) -> None:
        self.layer, self.names, self.fault = layer, names, fault
        self.random = random.Random(0)
        self.accepted: Files = {}
        # What the edit under way may leave instead, and the file that it writes to.
        self.possible: list[Files] = []
        self.writing: str | None = None
        # The kind of that edit.
        self.action: str | None = None
        self.count = 0

    def read(self) -> Files:
        found = {}
        for name in self.names:
            with contextlib.suppress(FileNotFoundError):
                found[name] = (self.layer / name).read_bytes()
        return found

    def verify(self) -> None:
        found = self.read()
        lost = [name for name in self.names if found.get(name) != self.accepted.get(name)]
        assert found in [self.accepted, *self.possible], f"an accepted edit is lost: {lost}"
        self.accepted, self.possible, self.writing = found, [], None
        self.action = None

    @contextlib.contextmanager
    def expecting(self, changes: dict[str, bytes | None]) -> Iterator[None]:
        merged = {**self.accepted, **changes}
        after = {name: data for name, data in merged.items() if data is not None}
        self.possible = [after]
        yield
        if self.fault.is_set():
            raise InterruptedEditError
        self.accepted, self.possible = after, []
        self.count += 1

    def content(self) -> bytes:
        """Some are larger than padding can be, and so leave a filler."""
        size = self.random.choice([8, 300, 300, 6000, 6000, 100_000])
        return b"v" + self.random.randbytes(self.random.randrange(size // 2, size))

    def edit(self) -> None:
        name = self.random.choice(self.names)
        actions = [self.replace, self.append, self.overwrite, self.rename, self.remove]
        actions.append(self.substitute)
        action = self.random.choice(actions) if name in self.accepted else self.replace
        self.writing, self.action = name, action.__name__
        action(name)
        self.writing = self.action = None

    def replace(self, name: str) -> None:
        data = self.content()
        with self.expecting({name: data}):
            (self.layer / name).write_bytes(data)

    def substitute(self, name: str) -> None:
        """Writes another file and renames it over this one, as `sed -i` does."""
        self.writing = other = self.random.choice([it for it in self.names if it != name])
        self.replace(other)
        self.rename(other, name)

    def append(self, name: str) -> None:
        data = self.content()[:3000]
        with (
            (self.layer / name).open("ab") as file,
            self.expecting({name: self.accepted[name] + data}),
        ):
            file.write(data)
            file.flush()
            os.fsync(file.fileno())

    def overwrite(self, name: str) -> None:
        """Two descriptors rewrite parts of the file, and each close saves what both have written."""
        path, data = self.layer / name, bytearray(self.accepted[name])
        with path.open("r+b", buffering=0) as first, path.open("r+b", buffering=0) as second:
            for writers in [[first, second], [second]]:
                parts = [(self.random.randint(1, len(data)), self.content()[:500]) for _ in writers]
                for offset, part in parts:
                    data[offset : offset + len(part)] = part
                with self.expecting({name: bytes(data)}):
                    for file, (offset, part) in zip(writers, parts, strict=True):
                        assert os.pwrite(file.fileno(), part, offset) == len(part)
                    writers[0].close()

    def rename(self, name: str, other: str | None = None) -> None:
        self.writing = None
        other = other or self.random.choice([it for it in self.names if it != name])
        with self.expecting({name: None, other: self.accepted[name]}):
            (self.layer / name).rename(self.layer / other)

    def remove(self, name: str) -> None:
        self.writing = None
        with self.expecting({name: None}):
            (self.layer / name).unlink()
            folder = os.open(self.layer, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


class TableWriter(Writer):
    """A program that saves the table, which changes several entries at once."""

    def rows(self) -> list[list[str]]:
        return list(csv.reader(io.StringIO((self.layer / TABLE).read_text("utf-8-sig"))))

    def read(self) -> Files:
        return {TABLE: repr(self.rows()).encode()}

    def edit(self) -> None:
        rows = self.rows()
        column = [at for at, name in enumerate(rows[0]) if not name.startswith("_")][COLUMN]
        for row in rows[1:]:
            row[column] = f"house {self.random.randrange(10**9)}"
        text = io.StringIO()
        csv.writer(text).writerows(rows)
        self.action = "table save"
        with self.expecting({TABLE: repr(rows).encode()}):
            (self.layer / TABLE).write_bytes(text.getvalue().encode())
        self.action = None
