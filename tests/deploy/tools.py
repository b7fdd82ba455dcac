"""The deployment files, and the programs that check them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
DASHBOARD = DEPLOY / "grafana" / "dashboards" / "rkhm-stream.json"
NODE_MODULES = Path(sys.prefix) / "node_modules"  # where `make test` puts Grafana's schema


def tool(*names):
    """Return the path of a program that may go by several names."""
    folders = [Path(sys.executable).parent, NODE_MODULES / ".bin", os.environ["PATH"]]
    for name in names:
        if path := shutil.which(name, path=os.pathsep.join(map(str, folders))):
            return path
    return pytest.skip(f"{names[0]} is not installed; .ci/run installs it")


def run(name, *arguments, stdin=None):
    return subprocess.run(
        [tool(name), *map(str, arguments)], input=stdin, capture_output=True, text=True
    )


def passes(name, *arguments, stdin=None):
    result = run(name, *arguments, stdin=stdin)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout
