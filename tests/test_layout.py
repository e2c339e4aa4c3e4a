import ast
import subprocess
import sys
from pathlib import Path

import pytest

import pollsim

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "scenarios": {"scenarios"},
    "sim": {"scenarios", "sim"},
    "analytic": {"scenarios", "analytic"},
    "validation": {"scenarios", "sim", "analytic", "validation"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    names = {name for path in (ROOT / layer).rglob("*.py") for name in imported(path)}
    used = {f"{name}.".split(".")[1] for name in names if name.split(".")[0] == "pollsim"}
    assert used == MAY_IMPORT[layer]


def test_every_folder_of_code_is_installed():
    declared = (ROOT / "pyproject.toml").read_text()
    for layer in MAY_IMPORT:
        for path in (ROOT / layer).rglob("*.py"):
            assert f'"pollsim.{".".join(path.parent.relative_to(ROOT).parts)}",' in declared


def test_every_public_name_exists_and_is_documented():
    for name in pollsim.__all__:
        assert getattr(pollsim, name).__doc__, name


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pollsim", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "pandas", "matplotlib", "numpy"}
