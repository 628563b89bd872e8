"""Running independent tasks here, on a ``concurrent.futures`` executor, or on a Dask client."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle
from rich.progress import track

from bgm_models.errors import InputError


def _run(payload: bytes) -> Any:
    function, arguments = pickle.loads(payload)
    return function(*arguments)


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
        futures = []
        if self.executor is None:
            values = (function(*arguments) for arguments in tasks)
        else:
            payloads = (cloudpickle.dumps((function, arguments)) for arguments in tasks)
            futures = [self.executor.submit(_run, payload) for payload in payloads]
            values = (future.result() for future in futures)
        try:
            yield from track(values, title, total=len(tasks), disable=not self.progressbar)
        finally:
            for future in futures:
                if not future.done():
                    future.cancel()
