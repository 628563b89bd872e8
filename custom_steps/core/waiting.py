"""Saying how long a run will take, before it starts and as it goes."""

import logging
import time
from collections.abc import Callable, Iterable
from typing import Any

from numba.core import event

from custom_steps.core.callers import Run

LONG_RUN, FIRST_REMINDER = 30.0, 45.0  # seconds
TRIAL_SECONDS, MOST_TRIALS = 1.5, 40
RECORDING = 1e-3  # the seconds that PyMC takes to hand over and store a draw


class Stopwatch:
    """Times calls, without the compiling or the loading of kernels within them."""

    def __init__(self) -> None:
        self.laps: list[float] = []

    def time(self, function: Callable[..., Any], *args: Any) -> Any:
        """Return what the function does."""
        compiling = event.TimingListener()
        start = time.perf_counter()
        with event.install_listener("numba:compiler_lock", compiling):
            value = function(*args)
        self.laps.append(time.perf_counter() - start - (compiling.done and compiling.duration))
        return value

    def run_seconds(self, run: Run) -> float:
        """Return the time of a run, from the later laps: the first graphs are not typical."""
        later = self.laps[len(self.laps) // 2 :]
        rounds = -(-run.chains // run.cores)
        return rounds * (run.tune + run.draws) * (sum(later) / len(later) + RECORDING)

    def knows_enough(self, run: Run) -> bool:
        """Say whether the run is clearly short, or more trials would keep the user waiting."""
        patient = len(self.laps) < MOST_TRIALS and sum(self.laps) < TRIAL_SECONDS
        return not patient or (len(self.laps) > 1 and self.run_seconds(run) < LONG_RUN / 3)


def in_words(seconds: float) -> str:
    """Return a duration, about as precisely as it can be foreseen."""
    if seconds < 100:
        return f"{round(seconds, -1):.0f} seconds"
    if seconds < 6000:
        return f"{seconds / 60:.0f} minutes"
    return f"{seconds / 3600:.1f} hours" if seconds < 2e5 else f"{seconds / 86400:.0f} days"


def announce(seconds: float, run: Run, quicker: Iterable[str], whole_model: bool) -> None:
    """Say in PyMC's log how long a long run will take, and what would shorten it."""
    if seconds < LONG_RUN:
        return
    ways = ["fewer draws and less tuning", "fewer variables", *quicker]
    if run.cores < run.chains:
        ways.insert(0, f"a core for each of the {run.chains} chains")
    logging.getLogger("pymc").warning(
        f"This run will take {'about' if whole_model else 'at least'} {in_words(seconds)}. To "
        f"shorten it, use {'; or '.join(ways)}. Once tuning is over, an interruption keeps the "
        "draws so far."
    )


class Countdown:
    """Says at ever longer intervals how much of a run is left, since graphs may grow denser."""

    def __init__(self, iterations: int) -> None:
        self.iterations, self.done = iterations, 0
        self.interval, self.mark = FIRST_REMINDER, (time.perf_counter(), 0)

    def count(self) -> None:
        """Note one more iteration of any chain."""
        now, self.done = time.perf_counter(), self.done + 1
        then, done_then = self.mark
        if self.done == 1:  # the wait for it was spent in compiling and starting
            self.mark = now, 1
        elif now - then >= self.interval:
            left = (self.iterations - self.done) * (now - then) / (self.done - done_then)
            if left >= LONG_RUN:
                logging.getLogger("pymc").warning(f"At this pace, about {in_words(left)} are left.")
            self.interval, self.mark = 4 * self.interval, (now, self.done)
