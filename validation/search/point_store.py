"""The finished points of a sweep, kept on disk so that it can go on after an interruption."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from pollsim.scenarios.notices import warnings_from_json, warnings_to_json
from pollsim.validation.output import files
from pollsim.validation.parallel.code import code_digest
from pollsim.validation.result_format.data import FORMAT_VERSION, version
from pollsim.validation.rows import COLUMNS, Row, finite
from pollsim.validation.search.cases import Case
from pollsim.validation.search.points import Job, Outcome


class PointStore:
    """A point's file is named by a digest of all that its numbers depend on."""

    def __init__(self, folder: Path, job: Job) -> None:
        self._folder = folder / "points"
        methods = [m.name for m in job.methods if m.is_built_in] if job.methods else None
        inputs = [job.scenario.to_dict(), methods, asdict(job.options), job.settings.to_dict()]
        self._inputs = hashlib.sha256(
            json.dumps([*inputs, type(job).__name__, version(), code_digest()]).encode()
        ).hexdigest()

    def _key(self, case: Case) -> str:
        own = case.own and case.own.to_dict()
        return hashlib.sha256(json.dumps([self._inputs, case.point, own]).encode()).hexdigest()

    def load(self, case: Case) -> Outcome | None:
        """None if the point is missing or damaged; it is then computed again."""
        key = self._key(case)
        try:
            data = json.loads((self._folder / f"{key}.json").read_bytes())
            if (data["format_version"], data["key"]) != (FORMAT_VERSION, key):
                return None
            replicated = {(q, m): np.array(values, float) for q, m, values in data["replications"]}
            rows = [Row(*row) for row in data["rows"]]
            return Outcome(rows, list(warnings_from_json(data)), replicated)
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def save(self, case: Case, outcome: Outcome) -> None:
        data = {
            "format_version": FORMAT_VERSION,
            "key": self._key(case),
            "point": dict(case.point),
            "columns": COLUMNS,
            "rows": [row[: len(COLUMNS)] for row in outcome.rows],
            "replications": [[*key, list(map(finite, v))] for key, v in outcome.replicated.items()],
            **warnings_to_json(outcome.warnings),
        }
        files.write(self._folder / f"{data['key']}.json", json.dumps(data, allow_nan=False))
