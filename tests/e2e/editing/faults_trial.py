"""One package on one disk, with its mount, its writers, its faults and the checks after each."""

import argparse
import collections
import contextlib
import gzip
import os
import random
import shutil
import signal
import subprocess
import threading
import time
import zipfile
from pathlib import Path

from faults_disk import Disk, detach, run, wait_until
from faults_edits import FIELD, TABLE, Files, InterruptedEditError, TableWriter, Writer
from package import check_rules, stored_entries

# Each setup is a filesystem, and whether it commits in place.
SETUPS = {
    "copy": ("ext4", False),
    "shared": ("xfs", False),
    "inplace": ("ext4", True),
    "inplace-xfs": ("xfs", True),
}
FILES = [[f"a{n}.txt", f"b{n}.txt", f"nodes/{n}/geometries/1"] for n in (1, 2)]
ENTRIES = {name if "." in name else f"{name}.bin.gz": name for names in FILES for name in names}


class Trial:
    """One package on one disk, which lives through all the faults of a run."""

    def __init__(self, folder: Path, setup: str, arguments: argparse.Namespace) -> None:
        kind, in_place = SETUPS[setup]
        self.slpkfs, self.fault_kind = arguments.slpkfs, arguments.fault
        self.options = ["-o", "inplace"] if in_place else []
        self.disk, self.point, self.log = Disk(folder, kind), folder / "mnt", folder / "log"
        self.point.mkdir()
        self.package = self.disk.path / "layers/city.slpk"
        self.environment = dict(os.environ)
        if arguments.without_sync:
            source = Path(__file__).with_name("without_sync.c")
            run("gcc", "-shared", "-fPIC", "-o", folder / "shim.so", source)
            self.environment["LD_PRELOAD"] = str(folder / "shim.so")
            self.environment["WITHOUT_SYNC"] = arguments.without_sync
        self.original = folder / "city.slpk"
        run(self.slpkfs, "demo", "--sample", "objects", "--save", folder / "sample.slpk")
        with zipfile.ZipFile(folder / "sample.slpk", "a") as archive:
            # Blocks are shared only where that saves most of a copy.
            size = 1 << 20 if setup == "shared" else 9000
            for number in (1, 2):
                archive.writestr(f"a{number}.txt", "v" * 70_000)
                archive.writestr(f"large{number}.dat", random.Random(0).randbytes(size // 2))
        run(self.slpkfs, "pack", folder / "sample.slpk", self.original)

        self.fault, layer = threading.Event(), self.point / "SceneServer/layers/0"
        self.writers = [Writer(layer, names, self.fault) for names in FILES]
        self.table = TableWriter(self.point / "views/layers/0", [TABLE], self.fault)
        self.everyone = [*self.writers, self.table]
        self.counts: collections.Counter[str] = collections.Counter()
        self.process: subprocess.Popen[bytes] | None = None
        self.was_copying = False
        # This is set from the start of a commit until it has succeeded or a fault is counted.
        self.mtime_before_commit: int | None = None

    def start_over(self, seed: int) -> None:
        self.stop()
        shutil.rmtree(self.package.parent, ignore_errors=True)
        self.package.parent.mkdir()
        shutil.copy(self.original, self.package)
        self.disk.restart()
        packaged, self.untouched = self.read_package()
        # The package holds one of these: what was last committed, or what is being committed.
        self.packaged = [packaged]
        self.mount()
        for number, writer in enumerate(self.everyone):
            writer.random.seed(f"{seed} {number}")
            writer.accepted, writer.possible = writer.read(), []

    def start(self, *arguments: str | Path) -> subprocess.Popen[bytes]:
        with self.log.open("ab") as log:
            command = [self.slpkfs, *arguments, *self.options]
            return subprocess.Popen(command, stdout=log, stderr=log, env=self.environment)

    def mount(self) -> None:
        self.process = daemon = self.start("mount", self.package, self.point, "--foreground")
        wait_until(lambda: os.path.ismount(self.point) or daemon.poll() is not None, "it hangs")
        assert daemon.poll() is None, "the package does not mount"

    def stop(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()
        detach(self.point)
        Path("/run/mount/utab").unlink(missing_ok=True)

    def strike(self) -> None:
        if self.fault_kind == "full":
            self.disk.fill()
            return
        self.was_copying = self.has_unnamed_file()
        self.fault.set()
        if self.fault_kind == "cut":
            self.disk.cut_power()
        if self.process and self.process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.process.pid, signal.SIGKILL)

    def has_unnamed_file(self) -> bool:
        """A new package has no name while it is written, and so leaves no trace on the disk."""
        with contextlib.suppress(OSError):
            for descriptor in os.scandir(f"/proc/{self.process and self.process.pid}/fd"):
                if os.readlink(descriptor).startswith(f"{self.package.parent}/#"):
                    return True
        return False

    def progress_of_commit(self) -> str:
        """Tells from what a fault has left on the disk how far a commit had come."""
        journal = self.package.with_name("city.slpk.staging") / "journal"
        lines = journal.read_bytes().split(b"\n")[:-1] if journal.exists() else [b""]
        is_marked = b' {"committing":' in lines[-1]
        if self.has_undo_record():
            return "3 written" if is_marked else "2 writing"
        if not journal.exists():
            return "5 clearing" if journal.parent.exists() else "6 done"
        if is_marked and self.package.stat().st_mtime_ns != self.mtime_before_commit:
            return "4 replaced"
        return "3 written" if is_marked else "2 writing" if self.was_copying else "1 planning"

    def edit(self, writer: Writer, count: int) -> None:
        try:
            for _ in range(count):
                writer.edit()
        except (OSError, InterruptedEditError) as error:
            if not self.fault.is_set() and "No space" not in str(error):
                self.counts[f"unexpected {error}"] += 1
            self.fault.set()

    def commit(self, is_mounted: bool = True) -> None:
        wanted = {name: data for it in self.writers for name, data in it.accepted.items()}
        self.packaged.append(wanted)
        with contextlib.suppress(OSError):
            self.mtime_before_commit = self.package.stat().st_mtime_ns
        command = self.start("commit", self.point if is_mounted else self.package)
        self.process = self.process if is_mounted else command
        if command.wait() == 0 and not self.fault.is_set():
            self.packaged, self.mtime_before_commit = [wanted], None
            self.counts["commits completed"] += 1
        else:
            assert self.fault.is_set() or self.fault_kind == "full", "a commit failed"
            self.fault.set()

    def has_undo_record(self) -> bool:
        with self.package.open("rb") as file:
            file.seek(-12, os.SEEK_END)
            return file.read() == b"slpkfs-undo\n"

    def read_package(self) -> tuple[Files, Files]:
        """Returns the writers' files, and the entries that nobody edits."""
        check_rules(self.package)
        entries = stored_entries(self.package)
        edited = {
            ENTRIES[name]: gzip.decompress(data) if name.endswith(".gz") else data
            for name, data in entries.items()
            if name in ENTRIES
        }
        fillers = [name for name in entries if name.startswith("@slpkfs-filler-")]
        assert not any(entries.pop(name).strip(b"\0") for name in fillers), "a filler holds bytes"
        assert self.options or not fillers
        return edited, {it: entries[it] for it in entries if it not in ENTRIES and FIELD not in it}

    def verify_package(self) -> None:
        edited, untouched = self.read_package()
        assert edited in self.packaged, "the package is neither the old one nor the new one"
        assert untouched == self.untouched, "an entry that nobody edited has changed"
        self.packaged = [edited]

    def recover(self, moments: random.Random) -> None:
        """Checks all after a fault, and leaves the package mounted."""
        self.counts.update(f"in edit: {it.action}" for it in self.everyone if it.action)
        if self.fault_kind == "full":
            self.counts["refused for want of room"] += self.fault.is_set()
            self.verify_package()
            self.disk.make_room()
            self.fault.clear()
            for writer in self.everyone:
                # A file to which a write failed is to be written again.
                if writer.writing:
                    writer.replace(writer.writing)
                writer.verify()
            self.commit()
            assert not self.fault.is_set(), "the commit fails though there is room again"
        self.stop()
        if self.fault_kind == "cut":
            self.disk.restart()
        if self.mtime_before_commit is not None:
            self.counts[f"in commit: {self.progress_of_commit()}"] += 1
            self.mtime_before_commit = None
        is_pending = self.has_undo_record()
        if is_pending:
            assert self.options, "an undo record without a commit in place"
            self.counts["left an undo record"] += 1
            # The recovery is killed too, at some point or none.
            self.process = self.start("status", self.package)
            time.sleep(moments.uniform(0, 0.01))
            self.stop()
        else:
            self.verify_package()
        self.mount()
        if is_pending:
            self.verify_package()
        self.fault.clear()
        for writer in self.everyone:
            writer.verify()
        left = {path.name for path in self.package.parent.iterdir()}
        assert left <= {"city.slpk", "city.slpk.staging"}, left
        assert not any(it.startswith("unexpected") for it in self.counts), self.counts
        self.counts["faults"] += 1
        self.log.write_bytes(b"")
