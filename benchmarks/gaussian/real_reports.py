"""What a user does first, on each real table: a default fit and its report, in a fresh process.

Prints the seconds, the wait that was announced, the verdict and the peak memory (Linux only). On
a wide table the default run is stopped once it has announced its length, and a short one follows.
Usage: python -m benchmarks.gaussian.real_reports FOLDER [TABLE ...] [--factories FACTORY ...]
"""

import argparse
import logging
import sys
import tempfile
import time
import warnings
from contextlib import nullcontext, suppress
from pathlib import Path
from unittest import mock

import bgm_models as bgm
from benchmarks.common import TOY, TOY_RUN, sized
from benchmarks.end_to_end import watch
from benchmarks.tables import SHORT, TABLES, WIDE, load
from custom_steps.core import waiting


class Notices(logging.Handler):
    def __init__(self, stop: bool) -> None:
        super().__init__()
        self.start, self.stop = time.perf_counter(), stop

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()).startswith("This run will take"):
            print(
                f"after {time.perf_counter() - self.start:.0f} s: {text.split('. ')[0]};", end=" "
            )
            if self.stop:
                self.stop = False
                raise KeyboardInterrupt


def run(factory: str, name: str, folder: Path) -> None:
    data, log = load(name), logging.getLogger("pymc")
    wide, start = data.shape[1] > WIDE, time.perf_counter()
    print(f"{factory}, {name}:", end=" ")
    log.handlers, log.propagate = [Notices(stop=wide)], False
    log.setLevel(logging.WARNING)
    with warnings.catch_warnings(record=True) as caught:
        model = getattr(bgm, factory)(data)
        if wide:
            announced = sized(nullcontext(), mock.patch.object(waiting, "LONG_RUN", 0))
            with announced, suppress(KeyboardInterrupt):
                bgm.sample(model, progressbar=False, **TOY_RUN)
            start = time.perf_counter()
        result = bgm.sample(model, random_seed=1, progressbar=False, **SHORT if wide else TOY_RUN)
        sampled = time.perf_counter()
        bgm.report(result, folder / f"{factory}_{name}.html", title=name)
    print(
        f"{sampled - start:.0f} s, and {time.perf_counter() - sampled:.0f} for the report;", end=" "
    )
    print(f"{bgm.to_networkx(result).number_of_edges()} edges;", end=" ")
    print(*(f"{x.category.__name__}: {str(x.message)[:110]};" for x in caught), end=" ")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path, nargs=sized(None, "?"), help="for the reports")
    parser.add_argument("tables", nargs="*", default=sized(list(TABLES), ["tissues"]))
    parser.add_argument("--factories", nargs="+", default=["ggm", "copula_ggm"])
    parser.add_argument("--here", action="store_true", help="in this process")
    given = parser.parse_args()
    for factory, table in [(x, table) for x in given.factories for table in given.tables]:
        with nullcontext(given.folder) if given.folder else tempfile.TemporaryDirectory() as folder:
            if given.here or (TOY and factory != given.factories[0]):  # one fresh process is enough
                run(factory, table, Path(folder))
            else:
                arguments = [str(folder), table, "--here", "--factories", factory]
                watch([sys.executable, "-m", __spec__.name, *arguments], {})
