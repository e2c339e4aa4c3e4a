import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from commands import ROOT

import pollsim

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


def import_graph():
    """From each module to those that it imports, within functions and for annotations too."""
    paths = {
        ".".join(("pollsim", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(
            ".__init__"
        ): path
        for layer in MAY_IMPORT
        for path in (ROOT / layer).rglob("*.py")
    }
    return {
        module: {name if name in paths else name.rpartition(".")[0] for name in imported(path)}
        & paths.keys()
        for module, path in paths.items()
    }


def test_no_modules_import_each_other_in_a_circle():
    graph = import_graph()
    assert "pollsim.scenarios.queues" in graph["pollsim.scenarios.model"]
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_nor_do_the_folders_of_validation():
    jobs = {path.parent.name for path in ROOT.glob("validation/*/__init__.py")}
    graph = {job: set() for job in jobs}
    for module, used in import_graph().items():
        if (job := f"{module}.".split(".")[2]) in jobs:
            graph[job] |= {f"{name}.".split(".")[2] for name in used} & (jobs - {job})
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("parallel") < order.index("estimation") < order.index("search")


def test_the_numerics_know_no_method():
    for module, used in import_graph().items():
        if module.startswith("pollsim.analytic.numerics"):
            analytic = [name for name in used if name.startswith("pollsim.analytic")]
            assert all(name.startswith("pollsim.analytic.numerics") for name in analytic), module


@pytest.mark.parametrize(
    ("name", "module"),
    [
        ("Scenario", "scenarios.model"),
        ("InputError", "scenarios.errors"),
        ("Visit", "sim.disciplines"),
        ("Result", "validation.results"),
        ("Reproduction", "validation.reproduction"),
    ],
)
def test_a_released_class_keeps_its_import_path(name, module):
    assert getattr(pollsim, name).__module__ == f"pollsim.{module}"


def test_every_folder_of_code_is_installed():
    declared = (ROOT / "pyproject.toml").read_text()
    for layer in MAY_IMPORT:
        for path in (ROOT / layer).rglob("*.py"):
            assert f'"pollsim.{".".join(path.parent.relative_to(ROOT).parts)}",' in declared


def test_every_public_name_exists_and_is_documented():
    for name in pollsim.__all__:
        text = getattr(pollsim, name).__doc__
        assert text, name
        assert not text.startswith(f"{name}("), name  # as Python writes it for a dataclass


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pollsim", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "pandas", "matplotlib", "numpy"}
