"""The package works outside its checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.test_docs import ROOT, snippets

pytestmark = pytest.mark.slow
GIT = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]


def pip(*arguments):
    subprocess.run(
        [sys.executable, "-m", "pip", *map(str, arguments), "--no-deps", "-q"], check=True
    )


def files(folder):
    paths = [*folder.glob("*_*s/**/*.*"), *folder.glob("bgm_command/*.*")]
    return {path.relative_to(folder): path.read_bytes() for path in paths}


def test_a_wheel_and_a_git_url_run_the_readme_read_only_and_with_spawned_chains(tmp_path):
    source = tmp_path / "source"
    for package in ("bgm_command", "bgm_models", "custom_steps"):
        shutil.copytree(
            ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    for command in (["init"], ["add", "."], ["commit", "-m", "All"]):
        subprocess.run([*GIT, *command], cwd=source, check=True, capture_output=True)
    expected = files(source)
    pip("install", f"git+{source.as_uri()}", "--no-compile", "--target", tmp_path / "from_git")
    pip("wheel", source, "--wheel-dir", tmp_path)
    pip("install", *tmp_path.glob("*.whl"), "--no-compile", "--target", site := tmp_path / "site")
    assert files(site) == files(tmp_path / "from_git") == expected

    for package in site.glob("custom_steps/**/__init__.py"):
        package.with_name("__pycache__").touch()  # stops even root from caching there
    for path in [site, *site.rglob("*")]:
        path.chmod(0o555)
    example = snippets(ROOT / "README.md")[0].replace(
        "pm.sample(", 'pm.sample(cores=2, mp_ctx="spawn"'
    )
    check = f"\nassert bgm.__file__.startswith({str(site)!r})"
    environment = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    done = subprocess.run(
        [sys.executable, "-c", example + check], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "algebra -- analysis" in done.stdout
    command = [sys.executable, site / "bin" / "bgm-models", "report", "absent.csv"]
    refused = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert refused.returncode == 2 and len(refused.stderr.splitlines()) == 1
    # ArviZ 0.23 announces its next version once a day, as PyMC imports it.
    assert "Warning" not in done.stderr.replace("FutureWarning: \nArviZ is undergoing", "")
