"""Interrupts random edits and commits, and checks after each fault that the package is whole, that
every accepted edit is there, and that nothing else has changed. It needs root.

It prints a line of counts for each setup. docs/development/testing.md describes the method.
"""

import argparse
import json
import random
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

from crash import act_before_call
from faults_disk import detach, enter_private_mounts, wait_until
from faults_trial import SETUPS, Trial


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
            (first, 7),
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
        wait_until(is_done.is_set, "the edits hang")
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

    # A run that is ended early still cleans up and prints its counts.
    for ending in [signal.SIGINT, signal.SIGTERM]:
        signal.signal(ending, signal.default_int_handler)
    top = Path(tempfile.mkdtemp(prefix="slpkfs-faults-"))
    enter_private_mounts(top)
    try:
        for setup in arguments.setups:
            (top / setup).mkdir()
            trial = Trial(top / setup, setup, arguments)
            outcome = "ended early"
            try:
                if arguments.steps:
                    at_every_step(trial, arguments.seed, arguments.steps)
                else:
                    at_random(trial, arguments.seed, arguments.count, arguments.seconds)
                outcome = "passed"
            except Exception as error:
                outcome = "FAILED"
                error.add_note(f"{setup}, seed {arguments.seed}\n{trial.log.read_text()}")
                raise
            finally:
                trial.counts["edits accepted"] = sum(it.count for it in trial.everyone)
                trial.counts["table saves accepted"] = trial.table.count
                line = {"fault": arguments.fault, "setup": setup, "steps": bool(arguments.steps)}
                counts = dict(sorted(trial.counts.items()))
                print(json.dumps(line | {"outcome": outcome} | counts), flush=True)
                trial.fault.set()
                trial.stop()
    finally:
        detach(top)
        top.rmdir()


if __name__ == "__main__":
    main()
