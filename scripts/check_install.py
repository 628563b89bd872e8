"""A short check of an installation: import, sample, report, save and load."""

import tempfile
from pathlib import Path

import arviz as az
import pandas as pd

import bgm_models as bgm

SAVED = Path(__file__).parents[1] / "tests/saved"


def main(folder: Path) -> None:
    marks = bgm.datasets.exam_marks()
    result = bgm.sample(bgm.ggm(marks), chains=2, random_seed=1, progressbar=False)
    edges = bgm.edge_probabilities(result)
    assert edges.loc["algebra", "analysis"] > 0.9
    bgm.report(result, folder / "marks.html")
    assert "algebra" in (folder / "marks.html").read_text(encoding="utf-8")
    file = bgm.save(result, folder / "marks.nc")
    pd.testing.assert_frame_equal(bgm.edge_probabilities(bgm.load(file)), edges)
    assert az.from_netcdf(file).posterior["graph"].equals(result.posterior["graph"])
    for earlier in SAVED.glob("*.nc"):
        bgm.load(earlier)
    print("The installation works.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        main(Path(name))
