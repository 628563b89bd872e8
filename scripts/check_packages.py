"""Check what the packages in dist/ hold, then install and use each outside the checkout.

Usage: python scripts/check_packages.py PYTHON [PYTHON ...], after `make dist`.
"""

import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("bgm_command/", "bgm_models/", "custom_steps/")
AFTER_THE_README = """
    import sys
    assert bgm.__file__.startswith(sys.prefix), bgm.__file__
    assert bgm.edge_probabilities(idata).loc["algebra", "analysis"] > 0.9
    assert bgm.decomposable_counts(4)["count"].sum().round() == 61  # from the shipped table
    bgm.report(idata, "marks.html")
    marks.to_csv("exams.csv", index=False)
"""


def run(*command: str | Path, cwd: Path) -> str:
    """Return a command's output; if it fails, show that and exit."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        raise SystemExit(f"{done.stdout}{done.stderr}\nFailed: {' '.join(map(str, command))}")
    return done.stdout


def require_same(package: Path, found: set[str], expected: set[str]) -> None:
    if found != expected:
        lacking, extra = sorted(expected - found), sorted(found - expected)
        raise SystemExit(f"{package.name} lacks {lacking}, and should not hold {extra}.")


def check_contents(wheel: Path, source: Path) -> None:
    """Require the checkout in the source package, and the three import packages in the wheel."""
    with tarfile.open(source) as archive:
        held = {x.name.partition("/")[2] for x in archive if x.isfile()}
    held = {x for x in held - {"PKG-INFO", "setup.cfg"} if ".egg-info/" not in x}
    if (ROOT / ".git").exists():
        listed = run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT)
        tracked = run("git", "ls-files", cwd=ROOT).splitlines()
        expected = {x for x in tracked if not x.startswith(".") and (ROOT / x).exists()}
        require_same(source, held, expected | held.intersection(listed.splitlines()))
    with zipfile.ZipFile(wheel) as archive:
        found = {x for x in archive.namelist() if ".dist-info/" not in x}
    require_same(wheel, found, {x for x in held if x.startswith(PACKAGES)})


def use(scripts: Path, folder: Path) -> None:
    """Run the README's example, a report and the command."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = re.findall(r"^```python\n(.*?)^```", readme, re.S | re.M)[0]
    indented = "".join(f"    {line}\n" for line in example.splitlines())
    folder.mkdir()
    (folder / "job.py").write_text(
        f"if __name__ == '__main__':\n{indented}{AFTER_THE_README}", encoding="utf-8"
    )
    assert "algebra -- analysis" in run(scripts / "python", "job.py", cwd=folder)
    run(scripts / "bgm-models", "report", "exams.csv", cwd=folder)
    for name in ("marks.html", "exams_report.html", "exams_edges.csv"):
        assert "algebra" in (folder / name).read_text(encoding="utf-8"), name


def check_installs(python: str, packages: list[Path], folder: Path) -> None:
    """Install the packages in turn in one new environment, so that they share the dependencies."""
    run(python, "-m", "venv", "venv", cwd=folder)
    scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    pip = [scripts / "python", "-m", "pip"]
    version = run(scripts / "python", "--version", cwd=folder).strip()
    for package in packages:
        run(*pip, "install", "--no-compile", package, cwd=folder)
        run(*pip, "check", cwd=folder)
        use(scripts, folder / package.name)
        run(*pip, "uninstall", "--yes", "bgm-models", cwd=folder)
        print(f"{package.name} works on {version}.", flush=True)


if __name__ == "__main__":
    (wheel,), (source,) = ROOT.glob("dist/*.whl"), ROOT.glob("dist/*.tar.gz")
    check_contents(wheel, source)
    for name in sys.argv[1:]:
        if (python := shutil.which(name)) is None:
            raise SystemExit(f"{name} was not found.")
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as place:
            check_installs(os.path.abspath(python), [wheel, source], Path(place))
