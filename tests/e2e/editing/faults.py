"""Interrupts random edits and commits, and checks after each fault that the package is whole, that
every accepted edit is there, and that nothing else has changed. It needs root.

It prints a line of counts for each setup. docs/development/testing.md describes the method.
"""

import argparse
import collections
import contextlib
import gzip
import json
import os
import random
import shutil
import signal
import subprocess
import tempfile
import threading
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

from crash import act_before_call
from faults_disk import Disk, detach, enter_private_mounts, run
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
        self.process = self.start("mount", self.package, self.point, "--foreground")
        while not os.path.ismount(self.point):
            assert self.process.poll() is None, "the package does not mount"
            time.sleep(0.004)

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
        self.fault.set()
        if self.fault_kind == "cut":
            self.disk.cut_power()
        if self.process and self.process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.process.pid, signal.SIGKILL)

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
        command = self.start("commit", self.point if is_mounted else self.package)
        self.process = self.process if is_mounted else command
        if command.wait() == 0 and not self.fault.is_set():
            self.packaged = [wanted]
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
        if self.fault_kind == "full":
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


def at_random(trial: Trial, seed: int, count: int, seconds: float) -> None:
    moments, deadline = random.Random(seed), time.monotonic() + seconds

    def edit_together() -> None:
        counts = [moments.randint(1, 2), moments.randint(0, 2), moments.choice([0, 0, 1])]
        work = zip(trial.everyone, counts, strict=True)
        threads = [threading.Thread(target=trial.edit, args=it) for it in work]
        for act in [threading.Thread.start, threading.Thread.join]:
            for thread in threads:
                act(thread)

    phases: dict[str, Callable[[], None]] = {
        "edits": edit_together,
        "a commit": trial.commit,
        "a commit with no mount": lambda: trial.commit(is_mounted=False),
    }
    durations = dict.fromkeys(phases, 0.1)
    trial.start_over(seed)
    while trial.counts["faults"] < count and time.monotonic() < deadline:
        (phase,) = moments.choices(list(phases), weights=[3, 5, 2])
        if phase != "edits":
            edit_together()
        if phase == "a commit with no mount":
            trial.stop()
        timer = threading.Timer(moments.uniform(0, durations[phase]), trial.strike)
        timer.start()
        phases[phase]()
        was_struck = trial.fault.is_set()
        timer.join()
        # The span of the moments follows the machine's speed, so that most fall within the phase.
        durations[phase] *= 1.15 if was_struck else 0.6
        trial.counts[f"{'during' if was_struck else 'just after'} {phase}"] += 1
        trial.recover(moments)


def at_every_step(trial: Trial, seed: int, stride: int) -> None:
    """Runs the same edits and commits again and again, with the fault one disk call later each time."""
    is_done = threading.Event()

    def script() -> None:
        first, second, table = trial.everyone
        for writer, count in [
            (first, 3),
            (table, 1),
            (None, 0),
            (second, 1),
            (first, 2),
            (None, 0),
        ]:
            if not trial.fault.is_set():
                trial.edit(writer, count) if writer else trial.commit()
        is_done.set()

    for step in range(1 + seed % stride, 10_000, stride):
        trial.start_over(seed)
        assert trial.process
        is_done.clear()
        was_struck = threading.Event()

        def strike(was_struck: threading.Event = was_struck) -> None:
            if not is_done.is_set():
                was_struck.set()
                trial.strike()

        traced = (trial.process.pid, step, strike, threading.Thread(target=script).start)
        threading.Thread(target=act_before_call, args=traced, daemon=True).start()
        assert is_done.wait(300), "the edits hang"
        if not was_struck.is_set():
            assert not trial.fault.is_set(), "the edits fail with no fault"
            return
        trial.recover(random.Random(step))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slpkfs")
    parser.add_argument("fault", choices=["kill", "cut", "full"])
    parser.add_argument("--setups", nargs="+", choices=list(SETUPS), default=list(SETUPS))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=100, help="faults in each setup")
    parser.add_argument("--seconds", type=float, default=1e9, help="the most for each setup")
    parser.add_argument("--steps", type=int, metavar="N", help="strike before every Nth disk call")
    parser.add_argument("--without-sync", metavar="END", help="skip syncs of paths ending so")
    arguments = parser.parse_args()
    if arguments.fault == "full" and not arguments.steps:
        parser.error("full needs --steps")

    top = Path(tempfile.mkdtemp(prefix="slpkfs-faults-"))
    enter_private_mounts(top)
    try:
        for setup in arguments.setups:
            (top / setup).mkdir()
            trial = Trial(top / setup, setup, arguments)
            try:
                if arguments.steps:
                    at_every_step(trial, arguments.seed, arguments.steps)
                else:
                    at_random(trial, arguments.seed, arguments.count, arguments.seconds)
            except Exception as error:
                error.add_note(f"{setup}, after {dict(trial.counts)}\n{trial.log.read_text()}")
                raise
            finally:
                trial.stop()
            trial.counts["edits accepted"] = sum(it.count for it in trial.everyone)
            trial.counts["table saves accepted"] = trial.table.count
            line = {"fault": arguments.fault, "setup": setup, "steps": bool(arguments.steps)}
            print(json.dumps(line | dict(sorted(trial.counts.items()))), flush=True)
    finally:
        detach(top)
        top.rmdir()


if __name__ == "__main__":
    main()
