"""The saved errors of the approximations: the code that they measured, and their tables in the docs."""

import hashlib
import json
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from generated import fill

import pollsim
from pollsim.analytic.method import Options
from pollsim.analytic.methods import METHODS
from pollsim.analytic.refined import choice
from pollsim.validation.comparison.random_systems import FAMILIES
from pollsim.validation.comparison.solving import run_solve
from pollsim.validation.output.words import in_words

ROOT = Path(__file__).parent.parent
SAVED = ROOT / "validation/comparison/accuracy.json"


def measured_code():
    """A digest of the methods and of the families, under which the benchmark keeps their answers."""
    comparison = SAVED.parent
    paths = [
        *sorted(ROOT.glob("analytic/**/*.py")),
        comparison / "families.py",
        comparison / "random_systems.py",
    ]
    return hashlib.sha256("".join(path.read_text("utf-8") for path in paths).encode()).hexdigest()


def answer_of(scenario, method):
    """`refined` has to approximate here, even where it could pass on the answer of `polls`."""
    found = METHODS[method]
    if method == "refined":
        found = replace(found, solver=partial(choice.solve, with_polls=False))
    return run_solve(scenario, [found], Options())


def sample_answers():
    """Each method's answer for one fixed member of each family.

    They are saved with the errors. If they change, then so has a method or a family, and the errors
    have to be measured again.
    """
    answers = {}
    for number, family in enumerate(FAMILIES):
        scenario = family.draw(np.random.default_rng([1, number]))
        for method in filter(None, [family.paper, "refined"]):
            with suppress(pollsim.NotApplicableError):
                answers[f"{family.name}, {method}"] = answer_of(scenario, method).value(
                    family.measure, source=method
                )
    return answers


def _cells(errors):
    if errors is None:
        return "| |"
    figures = " / ".join(f"{100 * errors[key]:,.1f}" for key in ("median", "p95", "worst"))
    return f"{errors['scenarios']} | {figures} |"


def refined_table(saved):
    lines = [
        f"Seed {saved['seed']}. Errors are in per cent: median / 95th percentile / worst.",
        "",
        "| Family | Measure | Method | Answered | Error | With a loss "
        "| Error of the loss | Seconds: median / most |",
        "|---" * 8 + "|",
    ]
    for family in FAMILIES:
        for method, own in saved["families"].get(family.name, {}).items():
            lines.append(
                f"| {family.title} | {in_words(family.measure)} | `{method}` | "
                f"{_cells(own[family.measure])} "
                f"{_cells(own.get('loss'))} {own['seconds'][0]:.2f} / {own['seconds'][1]:.1f} |"
            )
    return "\n".join(lines)


def overview_table(saved):
    lines = [
        "| Family of random systems | Measure | The paper's method | Its typical / worst error "
        "| The same for `refined` |",
        "|---" * 5 + "|",
    ]
    for family in FAMILIES:
        own = saved["families"][family.name]
        errors = [
            f"{e['median']:.0%} / {e['worst']:,.0%}"
            if (e := own.get(m, {}).get(family.measure))
            else ""
            for m in (family.paper, "refined")
        ]
        link = f"[`{family.paper}`](methods/{family.paper}.md)" if family.paper else "None"
        lines.append(f"| {' | '.join([family.title, in_words(family.measure), link, *errors])} |")
    return "\n".join(lines)


def blocks(saved):
    return {
        ("docs/methods/refined.md", "accuracy"): refined_table(saved),
        ("docs/where-approximations-fail.md", "overview"): overview_table(saved),
    }


def write_docs(saved):
    for (page, name), text in blocks(saved).items():
        fill(ROOT / page, name, text)


if __name__ == "__main__":
    write_docs(json.loads(SAVED.read_text()))
