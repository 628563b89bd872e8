"""Showing how far a run is from settled, and how long it has left."""

from typing import NamedTuple

from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from bgm_models.results.monte_carlo import LARGEST_ERROR


class Status(NamedTuple):
    """Where a run stands, in steps of each chain."""

    stage: str
    done: int
    left: int
    """As far as can be foreseen."""
    most: int
    """What the budget leaves; the same as ``left`` if the length was given."""
    seconds_a_step: float
    largest_error: float | None
    """At the last check, if there has been one."""


def in_words(seconds: float) -> str:
    """Return a duration, about as precisely as it can be foreseen."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def outlook(status: Status) -> str:
    """Say how far a run is from settled. Before its first check, no one knows how far that is."""
    left, most = (in_words(x * status.seconds_a_step) for x in (status.left, status.most))
    if not status.left:
        wait = ""
    elif status.left >= status.most:
        wait = f"about {left} left"
    else:
        wait = (
            f"{'at least' if status.largest_error is None else 'about'} {left} left, at most {most}"
        )
    if status.largest_error is None:
        return wait
    return f"error {status.largest_error:.3f} (aim {LARGEST_ERROR}) {wait}".strip()


class Bars(Progress):
    """A bar for each run. It has no thread of its own, which a fork would leave half copied."""

    def __init__(self, shown: bool) -> None:
        columns = TextColumn("{task.description}"), BarColumn(12), TimeElapsedColumn()
        text = TextColumn("{task.fields[outlook]}")
        plain = {"auto_refresh": False, "redirect_stdout": False, "redirect_stderr": False}
        super().__init__(*columns, text, disable=not shown, **plain)  # type: ignore[arg-type]
        self.of_run: dict[int, TaskID] = {}

    def show(self, run: int, status: Status) -> None:
        """Draw a run's bar anew."""
        if run not in self.of_run:
            self.of_run[run] = self.add_task(status.stage, outlook="")
        # A full bar would stop its clock, though a check may find that more is needed.
        total = status.done + status.left + (status.stage in ("Tuning", "Sampling"))
        fill = {"completed": status.done, "total": total, "outlook": outlook(status)}
        self.update(self.of_run[run], description=status.stage, refresh=True, **fill)  # type: ignore[arg-type]
