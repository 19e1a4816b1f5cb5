"""The ways of calling a package above one's own that import-linter and ruff cannot see."""

import ast
import re
import tomllib
from pathlib import Path

from django.apps import AppConfig, apps

ROOT = Path(__file__).parents[1]
_LINTER = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
_LAYERS = _LINTER["contracts"][0]["layers"]
DEPTH = {name: depth for depth, layer in enumerate(_LAYERS) for name in layer.split(" | ")}


def upward_paths(source, package):
    """The strings in `source` that name a module which `package` may not import."""
    tree = ast.parse(source)
    # A task keeps the name that it was released under, wherever its function has moved.
    names = [n.value for n in ast.walk(tree) if isinstance(n, ast.keyword) and n.arg == "name"]
    for node in ast.walk(tree):
        text = node.value if isinstance(node, ast.Constant) and node not in names else None
        if isinstance(text, str) and (path := re.fullmatch(r"(\w+)\.(\w+)([.:]\w+)+", text)):
            above = path[1] != package and DEPTH.get(path[1], len(DEPTH)) <= DEPTH[package]
            if above:
                yield text


def test_no_string_names_code_in_a_package_above():
    found = [
        f"{path.relative_to(ROOT)}: {text}"
        for package in DEPTH
        for path in (ROOT / package).rglob("*.py")
        if "migrations" not in path.parts
        for text in upward_paths(path.read_text(), package)
    ]
    assert found == []


def test_the_search_finds_an_upward_path_and_no_other():
    source = 'A = "workflows.replies.handle"; B = "common.keys.make"; task(name="api.tasks.old")'

    assert list(upward_paths(source, "messaging")) == ["workflows.replies.handle"]


def test_no_package_registers_a_hook_at_start_up():
    ours = [app for app in apps.get_app_configs() if DEPTH.get(app.name)]

    assert len(ours) > 5
    assert [app.name for app in ours if type(app).ready is not AppConfig.ready] == []
