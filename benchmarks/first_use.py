"""The README's first example in a fresh process, timed from the end of `import pymc`.

Both packages' bytecode is cached, as pip leaves it. The example's plots are made and not shown.
"""

import contextlib
import io
import re
import tempfile
import time
from importlib import import_module
from statistics import median

from benchmarks import ROOT, TOY
from benchmarks.figures import by_row, save
from benchmarks.processes import fresh

EXAMPLE = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[0]
REPEATS = 1 if TOY else 3


def example() -> float:
    import_module("pymc")
    code = EXAMPLE.replace("pm.sample()", "pm.sample(20, tune=5, cores=1)") if TOY else EXAMPLE
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        exec(code, {})
    return time.perf_counter() - start


def waits() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        shared = {"PYTENSOR_FLAGS": f"base_compiledir={folder}", "MPLBACKEND": "agg"}
        return {
            name: fresh(example, environment=shared | {"NUMBA_CACHE_DIR": f"{folder}/{k}"}).value
            for name, k in {"Ours and PyTensor's": 1, "Ours": 2, "None": 2}.items()
        }


if __name__ == "__main__":
    runs = [waits() for _ in range(REPEATS)]
    rows = {name: {"Seconds": median(run[name] for run in runs)} for name in runs[0]}
    save("first_use", by_row(rows, "Empty caches"), ".1f")
