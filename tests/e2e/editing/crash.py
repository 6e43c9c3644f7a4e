"""Kills the daemon during edits and commits, and checks that nothing acknowledged is lost.

crash.py SLPKFS PACKAGE MOUNT_POINT steps        before each system call that changes the disk
crash.py SLPKFS PACKAGE MOUNT_POINT random N     at N seeded moments
"""

import contextlib
import ctypes
import functools
import gzip
import os
import platform
import random
import shutil
import signal
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from package import check_rules, stored_entries

# write, pwrite64, fsync, fdatasync, ftruncate, fallocate, fchmod, fchown, utimensat, mkdirat,
# unlinkat, renameat, renameat2, linkat, copy_file_range;
# and on x86-64 mkdir, rmdir, unlink, rename and link.
DISK_CALLS = {
    "x86_64": {
        1,
        18,
        74,
        75,
        77,
        285,
        91,
        93,
        280,
        258,
        263,
        264,
        316,
        265,
        326,
        83,
        84,
        87,
        82,
        86,
    },
    "aarch64": {64, 68, 82, 83, 46, 47, 52, 55, 88, 34, 35, 38, 276, 37, 285},
}[platform.machine()]
SEIZE, INTERRUPT, NEXT_CALL, CALL_INFO, MARK_CALLS_AND_FOLLOW_THREADS = (
    0x4206,
    0x4207,
    24,
    0x420E,
    9,
)
EVERY_THREAD = 0x40000000
PNG = b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 300

libc = ctypes.CDLL(None, use_errno=True)
libc.ptrace.argtypes = [ctypes.c_long] * 4

# For each archive name that the edits touch, its plain content or None.
State = dict[str, bytes | None]


class Trial:
    def __init__(self, slpkfs: str, original: Path, point: Path) -> None:
        self.slpkfs, self.point = slpkfs, point
        self.layer = point / "SceneServer/layers/0"
        self.folder = original.parent / "trial"
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir()
        self.package = Path(shutil.copy(original, self.folder))
        self.original = original.read_bytes()
        # The state after each acknowledged edit, and the ones that the edit in flight may leave.
        self.history = [plain_entries(original)]
        self.in_flight: list[State] = []

    def run(self, *arguments: str | Path) -> int:
        command = [self.slpkfs, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, timeout=300, check=False).returncode

    def mount(self) -> int:
        command = [self.slpkfs, "mount", str(self.package), str(self.point), "--foreground"]
        self.daemon = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        while not self.layer.exists():
            assert self.daemon.poll() is None
            time.sleep(0.002)
        return self.daemon.pid

    @contextlib.contextmanager
    def expecting(self, changes: State) -> Iterator[None]:
        after = {
            name: data for name, data in (self.history[-1] | changes).items() if data is not None
        }
        self.in_flight = [dict(after)]
        yield
        self.history.append(dict(after))
        self.in_flight = []

    def edit(self) -> None:
        """Stops at the first operation that fails, as they all do once the daemon is dead."""
        before = self.history[0]
        texture = next(name for name in before if name.endswith("/textures/0.jpg"))
        geometry = next(name for name in before if name.endswith("/geometries/0.bin.gz"))
        with contextlib.suppress(OSError):
            with self.expecting({"notes.txt": b"first"}):
                (self.layer / "notes.txt").write_bytes(b"first")
            with self.expecting({texture: None, texture.replace("jpg", "png"): PNG}):
                (self.layer / texture.removesuffix(".jpg")).write_bytes(PNG)
            with self.expecting({"new": b"vertices"}):
                (self.layer / "new").write_bytes(b"vertices")
            with self.expecting({"new": None, geometry: b"vertices"}):
                (self.layer / "new").rename(self.layer / geometry.removesuffix(".bin.gz"))
            (self.layer / "notes.txt~").write_bytes(b"scratch outlives a commit")
            if self.run("commit", self.point):
                return
            with (self.layer / "notes.txt").open("ab", buffering=0) as still_open:
                with self.expecting({"notes.txt": b"first, synced"}):
                    still_open.write(b", synced")
                    os.fsync(still_open.fileno())
                with self.expecting({geometry: None}):
                    (self.layer / geometry.removesuffix(".bin.gz")).unlink()
            with (
                self.expecting({"notes.txt": b"First, synced, twice"}),
                (self.layer / "notes.txt").open("r+b", buffering=0) as rewritten,
            ):
                rewritten.seek(0, os.SEEK_END)
                rewritten.write(b", twice and more")
                rewritten.seek(0)
                rewritten.write(b"F")
                rewritten.truncate(20)
            self.run("unmount", self.point)

    def verify(self) -> None:
        self.daemon.kill()
        self.daemon.wait()
        subprocess.run(["fusermount3", "-uzq", self.point], check=False)
        if self.package.read_bytes() != self.original:
            check_rules(self.package)
        assert plain_entries(self.package) in self.history, "the package is neither old nor new"
        assert self.run("status", self.package) == 0
        left = {path.name for path in self.folder.iterdir()}
        assert left <= {self.package.name, self.package.name + ".staging"}, left
        assert self.run("commit", self.package) == 0
        found = plain_entries(self.package)
        lost = {
            name
            for name in found | self.history[-1]
            if found.get(name) != self.history[-1].get(name)
        }
        assert found in [self.history[-1], *self.in_flight], lost
        assert list(self.folder.iterdir()) == [self.package]


def plain_entries(package: Path) -> State:
    entries = stored_entries(package).items()
    return {name: gzip.decompress(data) if name.endswith(".gz") else data for name, data in entries}


def act_before_call(
    pid: int, number: int, act: Callable[[], None], attached: Callable[[], None]
) -> bool:
    """Traces the process to its end, and acts before its disk call of that number, if it gets there."""
    for thread in Path(f"/proc/{pid}/task").iterdir():
        if libc.ptrace(SEIZE, int(thread.name), 0, MARK_CALLS_AND_FOLLOW_THREADS) == 0:
            libc.ptrace(INTERRUPT, int(thread.name), 0, 0)
    attached()
    info = ctypes.create_string_buffer(128)
    while True:
        # Only this thread's tracees, so that the commands of the edits are left to their callers.
        try:
            stopped, status = os.waitpid(-1, EVERY_THREAD | 0x20000000)
        except ChildProcessError:
            return number <= 0
        if not os.WIFSTOPPED(status):
            if stopped == pid:
                return number <= 0
            continue
        if os.WSTOPSIG(status) == signal.SIGTRAP | 0x80:
            libc.ptrace(CALL_INFO, stopped, len(info), ctypes.addressof(info))
            phase, call, descriptor = struct.unpack_from("<B23xQQ", info)
            if phase == 1 and call in DISK_CALLS and descriptor != 2:
                number -= 1
                if number == 0:
                    act()
        libc.ptrace(NEXT_CALL, stopped, 0, 0)


def at_every_step(new_trial: Callable[[], Trial]) -> int:
    step = 0
    while True:
        step += 1
        trial = new_trial()
        editing = threading.Thread(target=trial.edit)
        pid = trial.mount()
        kill = functools.partial(os.kill, pid, signal.SIGKILL)
        was_killed = act_before_call(pid, step, kill, editing.start)
        editing.join()
        trial.verify()
        if not was_killed:
            assert len(trial.history) == 8, "the edits did not run to their end"
            return step - 1


def at_random(new_trial: Callable[[], Trial], count: int) -> int:
    moments = random.Random(7)
    duration = None
    for _ in range(count + 1):
        trial = new_trial()
        trial.mount()
        killer = threading.Timer(
            moments.uniform(0, duration) if duration else 600, trial.daemon.kill
        )
        start = time.monotonic()
        killer.start()
        trial.edit()
        duration = duration or time.monotonic() - start
        killer.cancel()
        trial.verify()
    return count


def main() -> None:
    slpkfs, package, point, mode, *count = sys.argv[1:]

    def new_trial() -> Trial:
        return Trial(slpkfs, Path(package), Path(point))

    print(at_every_step(new_trial) if mode == "steps" else at_random(new_trial, int(count[0])))


if __name__ == "__main__":
    main()
