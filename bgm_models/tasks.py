"""Running independent tasks here, on a ``concurrent.futures`` executor, or on a Dask client."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import cloudpickle
from rich.progress import track

from bgm_models.errors import InputError


def require_executor(executor: Any) -> None:
    """Refuse anything but None, or something to submit tasks to."""
    if executor is not None and (not hasattr(executor, "submit") or isinstance(executor, type)):
        raise InputError(
            "executor must be a concurrent.futures executor or a Dask client, such as "
            f"ProcessPoolExecutor(), not {executor!r}."
        )


def _run(payload: bytes) -> Any:
    function, arguments = pickle.loads(payload)
    return function(*arguments)


@contextmanager
def submitted(
    executor: Any, function: Callable[..., Any], tasks: Sequence[Any]
) -> Iterator[Iterator[Any]]:
    """Submit a call for each tuple of arguments, and yield the values in order, as they come.

    Each has its own copy of its arguments, even in a thread. Any that are left are withdrawn.
    """
    futures = []
    try:
        for arguments in tasks:
            futures.append(executor.submit(_run, cloudpickle.dumps((function, arguments))))
        yield (future.result() for future in futures)
    finally:
        for future in futures:
            if not future.done():
                future.cancel()


@dataclass(frozen=True)
class Runner:
    """Where tasks run."""

    executor: Any
    progressbar: bool

    def __post_init__(self) -> None:
        require_executor(self.executor)

    def map(self, function: Callable[..., Any], tasks: Sequence[Any], title: str) -> Iterator[Any]:
        """Yield the function's value for each tuple of arguments, in order."""
        bar: dict[str, Any] = {"total": len(tasks), "disable": not self.progressbar}
        if self.executor is None:
            yield from track((function(*x) for x in tasks), title, **bar)
        else:
            with submitted(self.executor, function, tasks) as values:
                yield from track(values, title, **bar)
