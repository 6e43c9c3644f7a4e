"""A small filesystem on a loop device, which can lose its power or fill up. It needs root."""

import contextlib
import ctypes
import fcntl
import os
import struct
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

NEW_MOUNT_NAMESPACE, DETACH = 0x20000, 2
# This is what `xfs_io -x -c shutdown` asks of ext4 and XFS: to drop all that is not on disk.
SHUT_DOWN, WITHOUT_LOG_FLUSH = 0x8004587D, struct.pack("I", 2)
MEGABYTES = {"ext4": 32, "xfs": 300}

libc = ctypes.CDLL(None, use_errno=True)


def run(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def wait_until(is_done: Callable[[], bool], fault: str) -> None:
    """Counts its own sleeps and not the clock, so that a run can be suspended for any time."""
    for _ in range(30_000):
        if is_done():
            return
        time.sleep(0.004)
    raise AssertionError(fault)


def enter_private_mounts(folder: Path) -> None:
    """All that is mounted from now on ends with this process, and `folder` is in memory."""
    assert libc.unshare(NEW_MOUNT_NAMESPACE) == 0, "a mount namespace needs root"
    run("mount", "--make-rprivate", "/")
    Path("/run/mount").mkdir(exist_ok=True)
    for point in ["/run/mount", str(folder)]:
        run("mount", "-n", "-t", "tmpfs", "tmpfs", point)
    # The copies of other mounts would keep their daemons alive.
    for line in Path("/proc/self/mounts").read_text().splitlines():
        if line.split()[2] == "fuse.slpkfs":
            detach(Path(line.split()[1]))


def detach(point: Path) -> None:
    libc.umount2(bytes(point), DETACH)


class Disk:
    def __init__(self, folder: Path, kind: str) -> None:
        self.kind, self.path = kind, folder / "disk"
        self.path.mkdir()
        image = folder / "image"
        with image.open("wb") as file:
            file.truncate(MEGABYTES[kind] << 20)
        run(f"mkfs.{kind}", "-q", *(["-b", "4096"] if kind == "ext4" else []), image)
        self.device = run("losetup", "--find", "--show", image)
        # A device that is open is detached only at its last close.
        self.held = os.open(self.device, os.O_RDONLY)
        run("losetup", "--detach", self.device)
        self.mount()

    def mount(self) -> None:
        failed = libc.mount(self.device.encode(), bytes(self.path), self.kind.encode(), 0, None)
        assert not failed, f"cannot mount {self.kind}: {os.strerror(ctypes.get_errno())}"

    def cut_power(self) -> None:
        root = os.open(self.path, os.O_RDONLY)
        fcntl.ioctl(root, SHUT_DOWN, WITHOUT_LOG_FLUSH)
        os.close(root)

    def restart(self) -> None:
        wait_until(lambda: libc.umount2(bytes(self.path), 0) == 0, "the disk stays busy")
        self.mount()

    def fill(self) -> None:
        with (self.path / "ballast").open("wb") as ballast:
            size, step = 0, 1 << 28
            while step >= 4096:
                with contextlib.suppress(OSError):
                    os.posix_fallocate(ballast.fileno(), size, step)
                    size += step
                    continue
                step //= 2

    def make_room(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            # XFS frees the blocks of a removed file only later.
            os.truncate(self.path / "ballast", 0)
