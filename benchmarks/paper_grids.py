"""The errors of each paper's method and of `refined` on the papers' own cases."""

from functools import partial
from itertools import product

import numpy as np

import pollsim
from pollsim.scenarios.derived.stability import limit_utilization
from pollsim.scenarios.papers import frigui, gated_limited, jou, mittler_kern, tran_gia
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.parallel.workers import open_workers

THESIS = [frigui.case(lines) for lines in frigui.tables().values()]
GATED = [
    gated_limited.case(n, "Poisson", q, load)
    for n, q, load in product((1, 2, 4, 10), (2, 4, 8, 16), (0.5, 0.7, 0.9))
]
GRIDS = {  # the cases, the paper's method, and the simulation's settings
    "Thesis's tables, load below 1": (
        [s for s in THESIS if s.load < 1],
        "frigui",
        {"precision": 0.003},
    ),
    "Thesis's tables, overload": (
        [s for s in THESIS if s.load > 1],
        "frigui",
        {"precision": 0.005},
    ),
    "Gated-limited, Poisson, N = 2 to 16, load 0.5 to 0.9": (
        [s for s in GATED if max(limit_utilization(s).values()) < 0.95],
        "gated-limited",
        {"precision": 0.01},
    ),
    "Mittler and Kern's Table 1": (
        [mittler_kern.case(*key) for key in product((0.2, 2), (0.2, 1, 2), (40, 80, 120))],
        "mittler-kern",
        {"precision": 0.005},
    ),
    "Tran-Gia's grid": (  # many replications, because periodic sources keep their random phases
        [
            tran_gia.case(g, a, b)
            for g, a, b in product((500, 167, 125, 100, 83, 71, 56), tran_gia.CVS, tran_gia.CVS)
            if a or b
        ],
        "tran-gia",
        {"replications": 200, "slots": 400_000},
    ),
    "Tran-Gia, switchover 1": (
        [tran_gia.case(71, 1, 1, 1), tran_gia.case(62, 1, 1, 1, 30)],
        "tran-gia",
        {"precision": 0.01},
    ),
    "ATM switch, loads 0.3 to 0.9": (
        [
            jou.case(size, load, *s)
            for size, load, s in product(
                (4, 8), (0.3, 0.6, 0.8, 0.9), [(1, 0), (20, 0), (200, 0), (20, 0.4)]
            )
        ],
        "jou",
        {"precision": 0.01},
    ),
}


def errors(scenario, method, settings):
    measure = "sojourn_mean" if method in ("frigui", "jou") else "wait_mean"
    result = pollsim.compare(scenario, [method, "refined"], jobs=1, measure=measure, **settings)
    queues = ["all"] if scenario.is_symmetric else scenario.names
    return [
        [result.row(measure, q, source).relative_error for source in (method, "refined")]
        for q in queues
    ]


if __name__ == "__main__":
    print(
        "| Cases | Count | Paper: median | worst | `refined`: median | worst |\n" + "|---" * 6 + "|"
    )
    with open_workers(None, None, Progress()) as workers:
        for label, (cases, *how) in GRIDS.items():
            done = workers.run(
                label, {i: partial(errors, case, *how) for i, case in enumerate(cases)}
            )
            columns = np.abs(np.concatenate(list(done.values()))).T
            cells = " | ".join(
                f"{np.median(column):.1%} | {column.max():.1%}" for column in columns
            )
            print(f"| {label} | {len(cases)} | {cells} |", flush=True)
