import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# A part may import only itself and the parts of earlier layers.
LAYERS = [
    {"errors", "phrases"},
    {"http_client", "readings", "settings"},
    {"formats", "monitor"},
    {"outputs", "prometheus", "state"},
    {"logs"},
    {"fleet"},
    {"kafka", "python", "replay"},
    {"admin", "demo"},
    {"cli"},
    {"__init__", "__main__"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}


def imports(folder):
    """Yield each file's path in the folder with each dotted name that it imports, split."""
    for path in sorted(folder.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import"
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for alias in node.names:
                    yield path.relative_to(folder), (prefix + alias.name).split(".")


def test_imports_go_one_way():
    edges = {
        (path.parts[0].removesuffix(".py"), name[1], str(path))
        for path, name in imports(ROOT / "rkhm_stream")
        if name[0] == "rkhm_stream"
    }
    assert ("cli", "errors", "cli/__init__.py") in edges
    assert not [(path, to) for part, to, path in edges if to != part and DEPTH[to] >= DEPTH[part]]


def test_the_mathematics_imports_no_service_file_or_clock():
    used = {name[0] for _, name in imports(ROOT / "core")}
    # scikit-learn is imported by one method, which only scikit-learn calls.
    assert used - sys.stdlib_module_names <= {"numpy", "scipy", "rkhm", "sklearn"}
    assert not used & {"io", "os", "pathlib", "socket", "time", "datetime", "logging", "pickle"}


def test_every_library_that_the_service_imports_is_declared():
    def plain(requirement):
        return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [group for name, group in project["optional-dependencies"].items() if name != "test"]
    declared = {plain(item) for group in (project["dependencies"], *extras) for item in group}
    used = {name[0] for _, name in imports(ROOT / "rkhm_stream")} - sys.stdlib_module_names
    distributions = packages_distributions()
    for module in used - {"rkhm", "rkhm_stream"}:
        assert declared & set(map(plain, distributions[module])), module
