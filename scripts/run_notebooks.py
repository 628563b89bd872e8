"""Execute the notebooks. Usage: python scripts/run_notebooks.py [--save] [notebook ...]."""

import argparse
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def execute(path: Path, save: bool) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": folder}}
        NotebookClient(notebook, timeout=900, record_timing=False, resources=resources).execute()
    for cell in notebook.cells:
        # Logs and warnings quote the paths of this machine.
        if cell.cell_type == "code":
            for output in [o for o in cell.outputs if o.get("name") == "stderr"]:
                cell.outputs.remove(output)
                if "Warning" in output.text:
                    print(output.text, file=sys.stderr)
    if save:
        nbformat.write(notebook, path)
    print("Ran", path.name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, default=NOTEBOOKS)
    parser.add_argument("--save", action="store_true", help="store the outputs")
    arguments = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # parallel chains would compete
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with ProcessPoolExecutor(2) as pool:  # importing, compiling and drawing leave a core idle
        list(pool.map(partial(execute, save=arguments.save), arguments.notebooks))
