"""Each way to install gives a working command. Only the dependencies are borrowed from here."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = {"rkhm": ROOT / "core" / "rkhm", "rkhm_stream": ROOT / "rkhm_stream"}


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def files(folder):
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder) for path in paths if path.is_file()}


@pytest.fixture
def source(tmp_path):
    copy = tmp_path / "source"
    for folder in PACKAGES.values():
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(folder, copy / folder.relative_to(ROOT), ignore=ignore)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    return copy


def wheel_built_from_the_sdist(source):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)
    return list(source.glob("dist/*.whl"))


def git_url(source):
    git = ("git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false")
    for step in (["init"], ["add", "."], ["commit", "--message=test"]):
        run(*git, *step, cwd=source)
    return [f"git+{source.as_uri()}"]


def editable(source):
    return ["--editable", source]


@pytest.mark.parametrize("requirement", [wheel_built_from_the_sdist, git_url, editable])
def test_installed_outside_the_checkout_it_replays_a_log(requirement, source, tmp_path):
    venv.create(tmp_path / "venv")
    scripts = tmp_path / "venv" / "bin"
    (site,) = tmp_path.glob("venv/lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed")
    run(scripts / "python", "-m", "pip", "install", *offline, *requirement(source), cwd=tmp_path)

    for name, original in PACKAGES.items():
        code = f"import {name}; print({name}.__path__[0])"
        installed = Path(run(scripts / "python", "-c", code, cwd=tmp_path).strip())
        assert installed.is_relative_to(tmp_path)
        assert files(installed) == files(source / original.relative_to(ROOT))

    values = np.random.default_rng(0).normal(size=(700, 2))
    values[600:610, 0] += 40
    np.savetxt(tmp_path / "log.csv", values, delimiter=",", header="flow,level", comments="")
    outputs = ("--alerts", "alerts.jsonl", "--report", "report.html")
    run(scripts / "rkhm-stream", "replay", "log.csv", *outputs, cwd=tmp_path)
    assert '"flow is ' in (tmp_path / "alerts.jsonl").read_text()
    assert "<script" in (tmp_path / "report.html").read_text()
