"""The examples in the docs run, their links lead somewhere, and the reference is complete."""

import re
import shlex
from pathlib import Path

import nbclient
import nbformat
import pytest
import typer
from commands import ROOT, run_cli

import pollsim
from pollsim._cli import app
from pollsim.analytic.methods import METHODS
from pollsim.scenarios.disciplines import DISCIPLINES
from pollsim.scenarios.files.queue_tables import QUEUE_KEYS
from pollsim.scenarios.measures import MEASURES
from pollsim.scenarios.notices import Kind

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
COMMANDS = typer.main.get_command(app).commands
SLOW_PAGES = {
    *("add-a-discipline", "commands", "look-inside-a-run", "run-a-textbook-model"),
    *("reproduce-a-table", "size-a-buffer", "tutorial", "validate-your-approximation"),
    *("choose-a-quantum", "tune-a-signal", "choose-a-minimum-batch"),
}


def blocks(page):
    return re.findall(
        r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(
            page, id=page.stem, marks=[pytest.mark.slow] if page.stem in SLOW_PAGES else []
        )
        for page in PAGES
        if blocks(page)
    ],
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    """`console` blocks run and must print the lines shown. `sh` blocks are long, and only parsed."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, option, text in blocks(page):
        if option.startswith("file="):
            Path(option[5:]).write_text(text, "utf-8")
            assert (
                language != "toml"
                or "[[table]]" in text
                or pollsim.load_scenario(option[5:], allow_python=True).queues
            )
        elif language == "python":
            code = compile(text, page.name, "exec")
            if option != "no-run":
                exec(code, names)
        elif language == "console":
            assert text.startswith("$ pollsim ")
            for call in re.split(r"^\$ pollsim ", text, flags=re.MULTILINE)[1:]:
                line, *shown = call.splitlines()
                command, _, file = line.partition(" > ")
                done = run_cli(*shlex.split(command))
                assert done.returncode == 0, done.stderr
                assert not set(shown) - {"...", *done.stdout.splitlines()}, done.stdout
                if file:
                    Path(file).write_text(done.stdout, "utf-8")
        elif language == "sh":
            for line in re.findall(r"^pollsim .*", text.replace("\\\n", ""), re.MULTILINE):
                _, name, *arguments = shlex.split(line, comments=True)
                assert COMMANDS[name].make_context(name, arguments).params


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_file_that_the_reader_must_save_is_named_in_the_text(page):
    """A rendered page does not show what follows a block's language."""
    text = page.read_text("utf-8")
    used = [name for name in re.findall(r" file=(\S+)", text) if text.count(name) > 1]
    assert [name for name in used if f"`{name}`" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                heading.lower().replace(" ", "-").replace("`", "") for heading in headings
            ]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        (
            "reference/commands.md",
            {o for c in COMMANDS.values() for p in c.params for o in p.opts if "--" in o},
        ),
        ("reference/python.md", pollsim.__all__),
        ("reference/scenario-files.md", [*QUEUE_KEYS, *DISCIPLINES]),
        ("reference/results.md", Kind),
        ("timing-rules.md", MEASURES),
        ("../README.md", METHODS),
    ],
)
def test_the_reference_names_everything(page, names):
    text = (ROOT / "docs" / page).read_text("utf-8")
    assert [name for name in names if not re.search(rf"`{re.escape(name)}(?![\w-])", text)] == []


def test_the_table_of_methods_is_what_they_declare(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import generated
    import manual

    page = ROOT / "docs/methods/coverage.md"
    assert {name: generated.content(page, name) for name in manual.blocks()} == manual.blocks()


def test_the_gallery_shows_every_example():
    headings = re.findall(r"^## (.*)", (ROOT / "docs/gallery.md").read_text("utf-8"), re.MULTILINE)
    assert headings == list(pollsim.examples())


@pytest.mark.slow
def test_the_notebook_prints_what_it_shows(tmp_path):
    def printed(notebook):
        outputs = [out for cell in notebook.cells for out in cell.get("outputs", ())]
        return "".join(out.text for out in outputs if out.get("name") == "stdout")

    notebook = nbformat.read(ROOT / "docs/tour.ipynb", as_version=4)
    shown = printed(notebook)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert shown
    assert printed(notebook) == shown


def test_the_citation_is_of_this_version():
    assert f"\nversion: {pollsim.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_of_a_command_has_an_example_that_parses(name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    example = run_cli(name, "--help").stdout.rpartition(f"pollsim {name} ")[2].partition(">")[0]
    assert "--help" not in example
    assert COMMANDS[name].make_context(name, shlex.split(example)).params
