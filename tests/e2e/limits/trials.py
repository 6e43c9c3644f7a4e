"""Runs slpkfs on input just above each limit, and on two inputs below it, under a cap."""

import argparse
import contextlib
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from cases import CASES, GIB, Case
from other_inputs import URL

MEMORY, CPU_SECONDS, WALL_SECONDS = 4 * GIB, 30, 300
# The larger input below a limit is this many times the smaller.
STEP = 4
# Growth is the ratio of two costs over that of their inputs. A quadratic cost gives STEP.
MOST_GROWTH = 2
# Less processor time than this is mostly that of starting, and noise.
LEAST_SECONDS = 0.05


@dataclass
class Outcome:
    succeeded: bool
    # The command ended by its own choice, or the daemon still answered after the work.
    survived: bool
    messages: str
    seconds: float
    megabytes: float


def use_mount(
    binary: Path, daemon: subprocess.Popen[bytes], script: list[str]
) -> tuple[bool, bool]:
    """Returns whether the script succeeded, and whether the mount answered afterwards."""
    while not os.path.ismount("mnt"):
        if daemon.poll() is not None:
            return False, True
        time.sleep(0.005)
    try:
        with open("messages", "ab") as log:
            code = subprocess.call(script, cwd="mnt", stdout=subprocess.DEVNULL, stderr=log)
        os.statvfs("mnt")
        return code == 0, True
    except OSError:
        return False, False
    finally:
        if subprocess.run([binary, "unmount", "mnt"], check=False, capture_output=True).returncode:
            subprocess.call(["fusermount3", "-uqz", "mnt"])


def attempt(binary: Path, case: Case, count: int) -> Outcome:
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        source = case.make(count)
        os.mkdir("mnt")
        line = ["time", "-qf%U %S %M", "-ocost", "timeout", "-sKILL", str(WALL_SECONDS)]
        line += ["prlimit", f"--data={MEMORY}", f"--cpu={CPU_SECONDS}", "--core=0", str(binary)]
        line += [source if word == "SOURCE" else word for word in case.work.arguments]
        # Each thread has its own input in memory, so their number must not go with the machine.
        environment = {"PATH": os.environ["PATH"], "HOME": scratch, "TMPDIR": scratch}
        environment |= {"XDG_CACHE_HOME": scratch}
        environment |= {"RAYON_NUM_THREADS": "2", "AWS_ENDPOINT_URL": URL}
        environment |= {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}
        with open("messages", "ab") as log:
            process = subprocess.Popen(line, stdout=log, stderr=log, env=environment)
        script = ["bash", "-ec", case.work.script, "bash", str(count)]
        worked, answered = use_mount(binary, process, script) if case.work.script else (True, True)
        code, messages = process.wait(), Path("messages").read_text(errors="replace")
        user, system, kilobytes = map(float, Path("cost").read_text().split())
        survived = answered and code < 100 and "panicked" not in messages
        return Outcome(worked and code == 0, survived, messages, user + system, kilobytes / 1000)


def shown(outcome: Outcome) -> str:
    return f"{outcome.seconds:6.2f} s {outcome.megabytes:5.0f} MB"


def try_case(binary: Path, case: Case, is_quick: bool) -> list[str]:
    """Prints the line of a case, and returns its faults."""
    line, faults = f"{case.name:36} {case.limit:>13,} ", []
    if case.refusal:
        above = attempt(binary, case, case.limit + 1)
        if above.succeeded or not above.survived or not re.search(case.refusal, above.messages):
            faults.append(f"not refused with {case.refusal!r}: {above.messages[-600:]}")
        line += shown(above)
    if not is_quick:
        count = case.below or case.limit
        small, large = (attempt(binary, case, n) for n in (count // STEP, count))
        if failed := [it for it in (small, large) if not (it.succeeded and it.survived)]:
            faults.append(f"fails below the limit: {failed[0].messages[-600:]}")
        slower = large.seconds / max(small.seconds, LEAST_SECONDS)
        growth = max(slower, large.megabytes / small.megabytes) / STEP
        if growth > MOST_GROWTH:
            faults.append("its cost grows faster than its input")
        line = f"{line:68} {count:>13,} {shown(small)} {shown(large)} {growth:6.2f}"
    print(line, *(f"\n  FAILED: {fault}" for fault in faults), flush=True)
    return faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("words", nargs="*", help="try only the limits with one in their name")
    parser.add_argument("--quick", action="store_true", help="try only the quick refusals")
    given = parser.parse_args()
    cases = [it for it in CASES if any(word in it.name for word in given.words or [""])]
    cases = [it for it in cases if it.is_quick or not given.quick]
    print(f"Each run may take {MEMORY // GIB} GiB of memory and {CPU_SECONDS} s of processor time.")
    print(f"{'':36} {'Limit':>13} {'Just above':>17} {'Below':>13} {'A quarter of it':>17}", end="")
    print(f" {'All of it':>17} Growth")
    failed = [it.name for it in cases if try_case(given.binary.resolve(), it, given.quick)]
    print(f"{len(cases) - len(failed)} of {len(cases)} hold.")
    sys.exit(1 if failed or not cases else 0)


main()
