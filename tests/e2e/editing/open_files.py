"""Changes open files at random, kills the daemon, and checks that each is as it was last saved.

open_files.py SLPKFS PACKAGE MOUNT_POINT KILLS

It prints how many files had unsaved changes at a kill. No process is started while a file is open,
because a child would close its copy of the descriptor, and that saves the file.
"""

import contextlib
import mmap
import os
import random
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

# Each of these is stored in another way: as it is, gzipped, or named after its format.
NAMES = ["notes.txt", "geometries/0", "textures/0"]
STARTS = [b"text", b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff", b"\x1f\x8b\x08"]


@dataclass
class File:
    content: bytes
    saved: bytes
    descriptors: list[int] = field(default_factory=list)


class Model:
    def __init__(self, nodes: Path, seed: int) -> None:
        self.nodes, self.random = nodes, random.Random(seed)
        self.folder = "1"
        self.files: dict[str, File] = {}
        for name in NAMES:
            # A commit drops a directory that is empty.
            self.path(name).with_name("keep").write_bytes(b"")
            if self.path(name).exists():
                content = self.path(name).read_bytes()
                self.files[name] = File(content, saved=content)
        self.history: list[str] = []

    def path(self, name: str) -> Path:
        return self.nodes / self.folder / name

    def some_bytes(self) -> bytes:
        return self.random.choice(STARTS) + self.random.randbytes(self.random.choice([4, 9000]))

    def step(self) -> None:
        name = self.random.choice(NAMES)
        file = self.files.get(name)
        if file is None:
            action = "replace"
        elif file.descriptors:
            action = self.random.choice(
                ["overwrite", "append", "truncate", "empty", "allocate", "map"]
                + ["sync", "close", "read", "rename", "rename_folder"]
            )
        else:
            action = self.random.choice(["open", "open", "replace"])
        self.history.append(f"{action} {name}")
        if file is None or action == "replace":
            content = self.some_bytes()
            self.files[name] = File(content, saved=content)
            self.path(name).write_bytes(content)
        elif action == "open":
            file.descriptors.append(os.open(self.path(name), os.O_RDWR))
        elif action == "read":
            assert self.path(name).read_bytes() == file.content, self.history
        elif action == "rename":
            self.rename(name, self.random.choice(NAMES))
        elif action == "rename_folder":
            other = "99" if self.folder == "1" else "1"
            (self.nodes / self.folder).rename(self.nodes / other)
            self.folder = other
        else:
            self.change(file, action)

    def rename(self, name: str, other: str) -> None:
        if other != name and not (other in self.files and self.files[other].descriptors):
            self.path(name).rename(self.path(other))
            self.files[other] = self.files.pop(name)

    def change(self, file: File, action: str) -> None:
        descriptor, data, size = file.descriptors[0], self.some_bytes(), len(file.content)
        if action in ("overwrite", "append"):
            at = size if action == "append" else self.random.choice([0, size // 2])
            os.pwrite(descriptor, data, at)
            file.content = file.content[:at] + data + file.content[at + len(data) :]
        elif action in ("truncate", "empty"):
            kept = 0 if action == "empty" else self.random.randint(1, size + 9)
            os.ftruncate(descriptor, kept)
            file.content = file.content[:kept].ljust(kept, b"\0")
        elif action == "allocate":
            os.posix_fallocate(descriptor, 0, size + 5000)
            file.content += bytes(5000)
        elif not file.content:
            return
        elif action == "map":
            with mmap.mmap(descriptor, size) as mapped:
                mapped[0] ^= 1
                mapped.flush()
            file.saved = file.content = bytes([file.content[0] ^ 1]) + file.content[1:]
        else:
            if action == "sync":
                os.fsync(descriptor)
            else:
                os.close(file.descriptors.pop())
            file.saved = file.content

    def drop_descriptors(self) -> None:
        for file in self.files.values():
            while file.descriptors:
                with contextlib.suppress(OSError):
                    os.close(file.descriptors.pop())

    def verify(self) -> int:
        """Compares a new mount with what was saved, and counts the files that had changed since."""
        found = {name: self.path(name).read_bytes() for name in NAMES if self.path(name).exists()}
        assert found.keys() == self.files.keys(), self.history
        at_risk = 0
        for name, file in self.files.items():
            assert found[name] == file.saved, (name, self.history)
            at_risk += file.content != file.saved
            file.content = file.saved
        self.history.clear()
        return at_risk


def main() -> None:
    slpkfs, package, point, kills = sys.argv[1:]
    nodes = Path(point) / "SceneServer/layers/0/nodes"

    def mount() -> subprocess.Popen[bytes]:
        daemon = subprocess.Popen(
            [slpkfs, "mount", package, point, "--foreground"], stderr=subprocess.DEVNULL
        )
        while not nodes.exists():
            assert daemon.poll() is None
            time.sleep(0.002)
        return daemon

    daemon, at_risk = mount(), 0
    model = Model(nodes, seed=5)
    for kill in range(int(kills)):
        for _ in range(model.random.randint(2, 25)):
            model.step()
        daemon.kill()
        daemon.wait()
        model.drop_descriptors()
        subprocess.run([slpkfs, "unmount", point], check=True, capture_output=True)
        if kill % 4 == 3:
            subprocess.run([slpkfs, "commit", package], check=True, capture_output=True)
        daemon = mount()
        at_risk += model.verify()
    daemon.kill()
    daemon.wait()
    print(at_risk)


if __name__ == "__main__":
    main()
