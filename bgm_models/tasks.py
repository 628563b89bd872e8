"""Running independent tasks here, on a ``concurrent.futures`` executor, or on a Dask client."""

import atexit
import os
import pickle
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
from rich.progress import track

from bgm_models.errors import InputError
from custom_steps import interrupts

GLANCE = 0.02  # seconds between two looks at the tasks, or at the request to stop
GRACE = 10  # seconds in which cancelled tasks may hand back what they have


class _Cancellation:
    """A request to stop. It is a file, which reaches any executor's workers on this machine."""

    def __init__(self) -> None:
        # A string, since a worker may run on another system.
        self.path = os.path.join(tempfile.gettempdir(), f"bgm-models-stop-{uuid.uuid4().hex}")
        self.next_look = 0.0

    def send(self) -> None:
        """Ask the tasks to stop. One may still be queued after we return, so the file stays."""
        Path(self.path).touch()
        atexit.register(Path(self.path).unlink, missing_ok=True)

    def __call__(self) -> bool:
        """Say whether the task should stop."""
        if (now := time.monotonic()) < self.next_look:
            return False
        self.next_look = now + GLANCE
        return os.path.exists(self.path)


def _run(payload: bytes) -> Any:
    function, arguments = pickle.loads(payload)
    return function(*arguments)


def _run_unless_cancelled(function: Callable[..., Any], *arguments: Any) -> Any:
    *_, cancelled = arguments
    return None if cancelled() else function(*arguments)


def _as_they_end(futures: Sequence[Any], patience: float = float("inf")) -> Iterator[Any]:
    """Yield each future once it is done. Looking in turn suits Dask's futures too."""
    waiting, deadline = list(futures), time.monotonic() + patience
    while waiting and time.monotonic() < deadline:
        interrupts.deliver()
        if (ended := next((future for future in waiting if future.done()), None)) is None:
            time.sleep(GLANCE)
        else:
            waiting.remove(ended)
            yield ended


def _value_if_any(future: Any) -> Any:
    """Return a task's value, or None if it has none; Ctrl-C may have ended its worker."""
    succeeded = future.done() and not future.cancelled() and future.exception() is None
    return future.result() if succeeded else None


@dataclass(frozen=True)
class Runner:
    """Where tasks run. On an executor each has its own copy of its arguments, even in a thread."""

    executor: Any
    progressbar: bool

    def __post_init__(self) -> None:
        usable = hasattr(self.executor, "submit") and not isinstance(self.executor, type)
        if not (self.executor is None or usable):
            raise InputError(
                "executor must be a concurrent.futures executor or a Dask client, such as "
                f"ProcessPoolExecutor(), not {self.executor!r}."
            )

    def map(self, function: Callable[..., Any], tasks: Sequence[Any], title: str) -> Iterator[Any]:
        """Yield the function's value for each tuple of arguments, in order."""
        if self.executor is None:
            yield from self._track((function(*x) for x in tasks), title, len(tasks))
        else:
            with self._submitted(function, tasks) as futures:
                yield from self._track((future.result() for future in futures), title, len(tasks))

    @interrupts.held()
    def gather(
        self,
        function: Callable[..., Any],
        tasks: Sequence[Any],
        title: str,
        is_cut_short: Callable[[Any], bool],
    ) -> tuple[list[Any], bool]:
        """Return the values of long tasks from the executor, and whether they were interrupted.

        The function gets one more argument, which it calls to learn whether to stop early. Ctrl-C,
        an error, or a value that is cut short stops all tasks. One that gives nothing has None.
        """
        cancellation, interrupted = _Cancellation(), False
        tasks = [(function, *arguments, cancellation) for arguments in tasks]
        with self._submitted(_run_unless_cancelled, tasks) as futures:
            try:
                with interrupts.stoppable():
                    for future in self._track(_as_they_end(futures), title, len(tasks)):
                        if is_cut_short(future.result()):
                            raise KeyboardInterrupt
            except BaseException as error:
                cancellation.send()
                if not isinstance(error, KeyboardInterrupt):
                    raise
                interrupted = True
                with suppress(KeyboardInterrupt):  # a second one ends the wait
                    list(_as_they_end(futures, GRACE))
        return [_value_if_any(future) for future in futures], interrupted

    def _track(self, values: Iterator[Any], title: str, total: int) -> Iterable[Any]:
        return track(values, title, total=total, disable=not self.progressbar)

    @contextmanager
    def _submitted(self, function: Callable[..., Any], tasks: Sequence[Any]) -> Iterator[list[Any]]:
        """Submit the tasks, and afterwards withdraw those that are not done."""
        futures = []
        try:
            with interrupts.held():  # an executor may be starting its workers
                for arguments in tasks:
                    payload = cloudpickle.dumps((function, arguments))
                    futures.append(self.executor.submit(_run, payload))
            yield futures
        finally:
            for future in futures:
                if not future.done():
                    future.cancel()
