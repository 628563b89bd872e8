"""Add files of the present format to tests/saved. Run it once under each major version of PyMC.

Beside each result goes its precision matrix, which the tests expect from every later release.
"""

import sys
from pathlib import Path

import pymc as pm

import bgm_models as bgm
from bgm_models.storage.saving import FORMAT

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

from tests.examples import FACTORIES, gappy, read_everything  # noqa: E402
from tests.support import run  # noqa: E402

MODELS = {"5": ["latent_mixture", "mcar", "path"], "6": ["ggm", "matrix_dlm", "shared"]}


def main(folder: Path) -> None:
    major = pm.__version__.partition(".")[0]
    for name in MODELS[major]:
        file = folder / f"{FORMAT}-pymc{major}-{name}.nc"
        if file.exists():
            print(f"{file.name} stays as it is.")
        elif name == "path":
            model = bgm.ggm(bgm.datasets.exam_marks(), bgm.priors.SpikeSlab())
            bgm.save(bgm.mode_path(model, [0.05, 0.1], progressbar=False), file)
        elif name == "shared":
            bgm.save(run(bgm.copula_ggm(gappy()), 10, 10), file, rows=False)
            bgm.edge_probabilities(bgm.load(file)).to_csv(file.with_suffix(".txt"))
        else:
            bgm.save(result := run(FACTORIES[name](gappy()), 10, 10), file)
            read_everything(result, None)[0].to_csv(file.with_suffix(".csv"))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "tests/saved")
