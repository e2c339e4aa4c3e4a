"""The finished points of a sweep, kept on disk so that it can go on after an interruption."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path

from pollsim.analytic.methods import METHODS
from pollsim.scenarios.notices import warnings_from_json, warnings_to_json
from pollsim.scenarios.variation.variants import Point
from pollsim.validation.output import files
from pollsim.validation.parallel.code import code_digest
from pollsim.validation.result_format.data import FORMAT_VERSION, version
from pollsim.validation.rows import COLUMNS, Row
from pollsim.validation.search.points import Job, Outcome


class PointStore:
    """A point's file is named by a digest of all that its numbers depend on."""

    def __init__(self, folder: Path, job: Job) -> None:
        self._folder = folder / "points"
        methods = [m.name for m in job.methods if m.name in METHODS] if job.methods else None
        inputs = [job.scenario.to_dict(), methods, asdict(job.options), job.settings.to_dict()]
        self._inputs = hashlib.sha256(
            json.dumps([*inputs, version(), code_digest()]).encode()
        ).hexdigest()

    def _key(self, point: Point) -> str:
        return hashlib.sha256(json.dumps([self._inputs, point]).encode()).hexdigest()

    def load(self, point: Point) -> Outcome | None:
        """None if the point is missing or damaged; it is then computed again."""
        key = self._key(point)
        try:
            data = json.loads((self._folder / f"{key}.json").read_bytes())
            if (data["format_version"], data["key"]) != (FORMAT_VERSION, key):
                return None
            return Outcome([Row(*row) for row in data["rows"]], list(warnings_from_json(data)))
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def save(self, point: Point, outcome: Outcome) -> None:
        data = {
            "format_version": FORMAT_VERSION,
            "key": self._key(point),
            "point": dict(point),
            "columns": COLUMNS,
            "rows": [row[: len(COLUMNS)] for row in outcome.rows],
            **warnings_to_json(outcome.warnings),
        }
        files.write(self._folder / f"{data['key']}.json", json.dumps(data, allow_nan=False))
