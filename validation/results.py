"""What every command returns."""

import math
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from pollsim.scenarios.errors import InputError, NoAnswerError, unknown
from pollsim.scenarios.measures import ALL, unit_of
from pollsim.validation.output import files, terminal
from pollsim.validation.result_format.data import ResultData
from pollsim.validation.rows import (
    COLUMNS,
    EXACT_METHODS,
    INFINITE,
    SIMULATION,
    UNIT,
    UNRESOLVED,
    Row,
)

if TYPE_CHECKING:
    import pandas as pd

    from pollsim.validation.output.canvas import Axes, Figure


@dataclass(frozen=True, repr=False, eq=False)
class Result(ResultData):
    """Numbers from a simulation, a method, a comparison, a sweep or a search.

    Attributes
    ----------
    command : str
    scenario : Scenario
    settings : dict
        With `scenario`, enough to run it again.
    rows : tuple of Row
        Every number. `frame` has them as a table.
    warnings : tuple of Notice
    distributions : dict
        As `distribution` gives them.
    details : dict
        What is particular to a method or a search, such as iteration counts.
    checks : tuple of Check
        The exact laws that were applied.

    Examples
    --------
    >>> result = pollsim.solve("limited-1", "tran-gia")
    >>> round(float(result.distribution("cycle").sum()), 6)
    1.0
    """

    @cached_property
    def frame(self) -> "pd.DataFrame":
        """The rows as a tidy table."""
        import pandas as pd

        frame = pd.DataFrame([row[: len(COLUMNS)] for row in self.rows], columns=list(COLUMNS))
        frame = frame.astype(dict.fromkeys(("value", "half_width", "relative_error"), float))
        for i, (path, _) in enumerate(self.rows[0].point if self.rows else ()):
            frame.insert(i, path, [row.point[i][1] for row in self.rows])
        if self.scenario.unit:
            frame[UNIT] = [unit_of(row.measure, self.scenario.unit) for row in self.rows]
        return frame

    @cached_property
    def replications(self) -> "pd.DataFrame":
        """Each replication's own values: a row for each `replication` (from 1), `queue` and `measure`.

        Those of a sweep also have a column for each path.
        """
        import pandas as pd

        lines = [
            (*dict(*point).values(), number, queue, measure, value)
            for (queue, measure, *point), values in self.replicated.items()
            for number, value in enumerate(values.tolist(), 1)
        ]
        paths = list(dict(*next(iter(self.replicated), ())[2:]))
        return pd.DataFrame(lines, columns=[*paths, "replication", "queue", "measure", "value"])

    def row(self, measure: str, queue: str | int = ALL, source: str | None = None) -> Row:
        """One number, with its interval and its notes.

        Parameters
        ----------
        measure : str
        queue : str or int
            A queue's name or number, or "all".
        source : str, optional
            "simulation" or a method. By default the most trusted one that gives this measure: an
            exact method, then the simulation, then the best approximation. The row names it.

        Returns
        -------
        Row
        """
        found = [
            row
            for row in self.rows
            if (row.measure, row.queue) == (measure, str(queue)) and source in (None, row.source)
        ]
        if not found:
            raise InputError(f"0 rows hold {measure} of queue {queue}; `frame` lists what there is")
        if len({repr(row.point) for row in found}) > 1:
            raise InputError(
                f"{len(found)} rows hold {measure} of queue {queue}, at different points; use `frame`"
            )
        return min(found, key=lambda row: _distrust(row, self.details.get(row.source)))

    def value(self, measure: str, queue: str | int = ALL, source: str | None = None) -> float:
        """One number.

        Parameters
        ----------
        measure, queue, source
            As in `row`.

        Returns
        -------
        float

        Raises
        ------
        NoAnswerError
            Where there is none, as for a loss that was never seen.
        """
        row = self.row(measure, queue, source)
        if row.value is None:
            raise NoAnswerError(f"{measure} of queue {queue}: {row.note}")
        return row.value

    def distribution(
        self, name: str, queue: str | int = ALL, source: str | None = None
    ) -> "pd.Series[float]":
        """The probabilities of a time or of a number of customers.

        Parameters
        ----------
        name : str
            Such as "wait", "cycle" or "length".
        queue : str or int
            A queue's name or number, or "all".
        source : str, optional
            "simulation" or a method. By default the first that has them.

        Returns
        -------
        pandas.Series
            Indexed by value.
        """
        import pandas as pd

        for key, (values, probabilities) in self.distributions.items():
            if key[1:] == (str(queue), name) and source in (None, key[0]):
                return pd.Series(probabilities, pd.Index(values, name=name), name=key[0])
        there = sorted({"/".join(key) for key in self.distributions})
        raise InputError(unknown("distribution", f"{source or '*'}/{queue}/{name}", there))

    def plot(
        self,
        measure: str | None = None,
        x: str | None = None,
        by: str | None = None,
        ax: "Axes | None" = None,
        errors: bool = False,
    ) -> "Figure":
        """A figure of one measure.

        Parameters
        ----------
        measure : str, optional
            By default the one that was asked for, or else the mean wait.
        x, by : str, optional
            Of a sweep: the varied key along the axis, and the one that has a curve for each value.
        ax : matplotlib.axes.Axes, optional
            Your own axes to draw on. Only the first panel of the figure is then drawn.
        errors : bool
            Of a sweep over two keys or more: draw maps of the approximate methods' errors instead.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from pollsim.validation.output.result_figures import figure_of

        return figure_of(self, measure, x, by, ax, errors)

    def to_csv(self) -> str:
        """The rows as CSV."""
        return files.csv_text(self.records())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result as JSON, which `load_result` reads."""
        files.write(Path(path), self.to_json(distributions=True))

    def __str__(self) -> str:
        return terminal.text_of(self)

    def __repr__(self) -> str:
        return terminal.with_warnings(str(self), self.warnings)

    def _repr_html_(self) -> str:
        from pollsim.validation.output.result_pages import fragment_of

        return fragment_of(self)


def _distrust(row: Row, details: object) -> tuple[object, ...]:
    """A key that sorts the rows of one measure, the most trusted first.

    A row without a number comes last. A rough number from an exact method comes after the simulation.
    Of the approximations, a settled `polls` comes first, then `refined`,
    and the others by their measured errors.
    """
    about = details if isinstance(details, dict) else {}
    # The `details` of a sweep do not say which methods are exact.
    is_exact = about.get("exact", row.source in EXACT_METHODS)
    return (
        row.value is None and row.status != INFINITE,
        not (is_exact and row.status != UNRESOLVED),
        row.source != SIMULATION,
        not is_exact,
        row.source != "polls" or not about.get("settled", True),
        row.source != "refined",
        about.get("measured_error", {}).get("p95", math.inf),
    )
