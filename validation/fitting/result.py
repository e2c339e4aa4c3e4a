"""What `fit` returns."""

import json
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pollsim.scenarios.notices import Kind, Notice, as_notices, warnings_to_json
from pollsim.validation.fitting import views
from pollsim.validation.fitting.candidates import Fitted
from pollsim.validation.output import files, terminal
from pollsim.validation.result_format.data import json_heading

if TYPE_CHECKING:
    import pandas as pd

    from pollsim.validation.output.canvas import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """Distributions or sources fitted to measured data, and the one to use.

    Attributes
    ----------
    best : dict
        A table that is ready for a scenario. If nothing fits, it names the data themselves.
    candidates : list of dict
        The best first, each with its `name`, its `table`, whether it `fits`, and its scores.
    snippet : str
        `best` as lines of a scenario file, with the kind of time and the unit that it needs.
    """

    _fitted: Fitted
    settings: dict[str, Any]

    @property
    def best(self) -> dict[str, Any]:
        return self._fitted.best

    @property
    def candidates(self) -> list[dict[str, Any]]:
        return [candidate.to_dict() for candidate in self._fitted.ranked]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return as_notices(self._fitted.warnings, Kind.FIT)

    @property
    def details(self) -> dict[str, Any]:
        """What was `read`; the `time`, `unit` and `slot`; for arrivals, the trace's own waits."""
        clock = self._fitted.clock
        return {"time": clock.time, "unit": clock.unit, "slot": clock.slot} | self._fitted.details

    @property
    def snippet(self) -> str:
        return views.snippet_of(self._fitted)

    @property
    def frame(self) -> "pd.DataFrame":
        """The candidates as a table."""
        import pandas as pd

        return pd.DataFrame(views.records_of(self._fitted))

    def plot(self) -> "Figure":
        """The tail, a Q-Q plot and, for arrivals, the index of dispersion."""
        from pollsim.validation.fitting.pages import figure_of

        return figure_of(self._fitted)

    def to_json(self) -> str:
        data = {
            **json_heading("fit"),
            "settings": self.settings,
            **warnings_to_json(self.warnings),
            "best": self.best,
            "candidates": self.candidates,
            "details": self.details,
        }
        return json.dumps(data, allow_nan=False, default=str)

    def to_csv(self) -> str:
        return files.csv_text(views.records_of(self._fitted))

    def __str__(self) -> str:
        remarks = terminal.wrapped("\n".join(views.remarks_of(self._fitted)))
        tables = terminal.table_blocks(views.view_of(self._fitted)) if self.candidates else ()
        read = terminal.wrapped(views.reading_of(self._fitted))
        return "\n\n".join([read, *tables, remarks, terminal.safe(self.snippet)])

    def __repr__(self) -> str:
        return terminal.with_warnings(str(self), self.warnings)


def write_fit(fit: Fit, folder: files.Folder) -> Fit:
    """Write its page and its numbers. Files moved aside become warnings."""
    from pollsim.validation.fitting.pages import page_of

    numbers = {"fit.json": fit.to_json(), "candidates.csv": fit.to_csv()}
    moved = folder.write_report(numbers, lambda: page_of(fit._fitted).files())
    return replace(fit, _fitted=replace(fit._fitted, warnings=(*fit.warnings, *moved)))
