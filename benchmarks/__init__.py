"""The studies behind the manual's figures, by model family. `python -m benchmarks` runs them.

A study is a script with a line in `studies`. It hands each finished table to `figures.save`,
and docs/benchmarks.md includes the file of that name from docs/figures. It finds outside data by
`stand_ins.folder`, and measures in another process, or in a release, by `processes`. A
timed study loads its kernels, by a short run, before it times them.

Run alone, as in `python -m benchmarks.gaussian.bdgraph`, a study only prints its tables.

With BGM_BENCHMARK_TOY=1 a study runs at a toy size: tiny problems, few draws, no peers, and
simulated tables in place of outside files. That shows that it still works, and its figures mean
nothing. BGM_BENCHMARK_TOY=peers keeps the peers and the release.
"""

import os
from pathlib import Path

ROOT = Path(__file__).parents[1]
FIRST_RELEASE, SECOND_RELEASE = "ae7fb2e", "7258174"  # their commits
TOY_MODE = os.environ.get("BGM_BENCHMARK_TOY")
TOY = TOY_MODE in ("1", "peers")
DATA_VARIABLE, OUTPUT_VARIABLE = "BGM_BENCHMARK_DATA", "BGM_BENCHMARK_OUTPUT"
