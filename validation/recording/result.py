"""What `record` returns."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Notice, as_notices, warnings_to_json
from pollsim.validation.output import files, terminal
from pollsim.validation.output.text_table import TextTable
from pollsim.validation.output.views import understood
from pollsim.validation.output.words import page_title
from pollsim.validation.recording.history import History
from pollsim.validation.result_format.data import json_heading, strict_json, version

if TYPE_CHECKING:
    import pandas as pd

    from pollsim.validation.output.canvas import Figure

_TIMES = ("arrival", "start", "departure")
_VISIT_COLUMNS = ("server", "queue", "start", "end", "found", "served")
_SHOWN_ROWS = 30


@dataclass(frozen=True, repr=False, eq=False)
class Record:
    """The customers and the visits of one replication.

    Attributes
    ----------
    scenario : Scenario
    settings : dict
        With `scenario`, enough to record it again.
    warnings : tuple of Notice
    frame : pandas.DataFrame
        A row for each arrival at a queue: `queue`, `arrival`, `start`, `departure` and `lost`, and
        `class` if there are classes. A time that was not reached is NaN. A customer who abandoned is
        `lost`, and its `departure` is when it left.
    visits : pandas.DataFrame
        A row for each poll: `server`, `queue`, `start`, `end`, the number `found`, and the number of
        services, `served`.
    """

    scenario: Scenario
    settings: dict[str, Any]
    warnings: tuple[Notice, ...]
    _history: History

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", as_notices(self.warnings))

    @property
    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        kinds = dict.fromkeys(_TIMES, float) | {"lost": bool}
        return pd.DataFrame(self._customers(), columns=self._columns()).astype(kinds)

    @property
    def visits(self) -> "pd.DataFrame":
        import pandas as pd

        kinds = {"start": "float64", "end": "float64", "served": "Int64"}
        return pd.DataFrame(self._visits(), columns=list(_VISIT_COLUMNS)).astype(kinds)

    def plot(self, start: float = 0, end: float | None = None) -> "Figure":
        """The timeline from `start` to `end`; by default, as long a stretch as can be read."""
        from pollsim.validation.recording.timeline import timeline

        return timeline(self.scenario, self._history, start, end)

    def to_csv(self) -> str:
        """The customers as CSV."""
        return files.csv_text(self._customers(), self._columns())

    def to_json(self) -> str:
        """The customers as `results`, and the `visits`."""
        return strict_json(
            {
                **json_heading("record"),
                "scenario": self.scenario.to_dict(),
                "settings": self.settings,
                **warnings_to_json(self.warnings),
                "results": self._customers(),
                "visits": self._visits(),
            }
        )

    def __str__(self) -> str:
        title = [terminal.wrapped(self.scenario.title)] if self.scenario.title else []
        about = terminal.wrapped(f"{understood(self.scenario)}\n{self._summary()}")
        return "\n\n".join([*title, *terminal.table_blocks(self._view()), about])

    def __repr__(self) -> str:
        return terminal.with_warnings(str(self), self.warnings)

    def _columns(self) -> list[str]:
        has_classes = len(self.scenario.columns) > len(self.scenario.queues)
        return ["queue", *_TIMES, "lost", *(["class"] if has_classes else [])]

    def _customers(self, most: int | None = None) -> list[dict[str, Any]]:
        names, flows = self.scenario.names, self.scenario.flows
        has_classes = "class" in self._columns()
        return [
            {
                "queue": names[flows[customer.flow].queue],
                "arrival": customer.arrival,
                "start": customer.start,
                "departure": customer.departure,
                "lost": customer.lost,
                **({"class": flows[customer.flow].name} if has_classes else {}),
            }
            for customer in self._history.customers[:most]
        ]

    def _visits(self) -> list[dict[str, Any]]:
        names = self.scenario.names
        return [
            {
                "server": visit.server + 1,
                "queue": names[visit.queue],
                "start": visit.start,
                "end": visit.end,
                "found": visit.found,
                "served": visit.served,
            }
            for visit in self._history.visits
        ]

    def _view(self) -> TextTable:
        def cell(value: object) -> str:
            if value is None or isinstance(value, bool):
                return "yes" if value else ""
            return f"{value:.7g}" if isinstance(value, float) else str(value)

        cells = [list(map(cell, row.values())) for row in self._customers(_SHOWN_ROWS)]
        title = (
            "Customers" if len(self._history.customers) <= _SHOWN_ROWS else "The first customers"
        )
        return TextTable(title, self._columns(), cells, footer=understood(self.scenario))

    def _summary(self) -> str:
        history, settings = self._history, self.settings
        more = " --format csv lists them all." if len(history.customers) > _SHOWN_ROWS else ""
        return (
            f"Seed {settings['seed']}, replication {settings['replication']}, from 0 to "
            f"{history.duration:,.12g}: {len(history.visits):,} visits and "
            f"{len(history.customers):,} customers.{more}"
        )


def write_record(record: Record, folder: files.Folder) -> Record:
    """Write its page and its tables. Files moved aside become warnings."""
    from pollsim.validation.output.document import Page, Picture, Table, warning_blocks
    from pollsim.validation.output.result_pages import system_block

    def page() -> dict[str, str | bytes]:
        caption = "Each lane is a queue. The server serves one, then switches over to the next."
        figure = record.plot()
        if figure.axes[0].get_xlim()[1] < record._history.duration:
            caption += " Only the start of the record is drawn, to keep it readable."
        blocks = [*warning_blocks(record.warnings), Picture("timeline", caption, figure)]
        blocks += [system_block(record.scenario, understood(record.scenario))]
        blocks += [Table("first", record._view())]
        footer = f"pollsim {version()}. customers.csv and visits.csv hold every row."
        title = page_title(record.scenario, "record")
        return Page(title, [*blocks, record._summary()], footer=footer).files()

    tables = {
        "record.json": record.to_json(),
        "customers.csv": record.to_csv(),
        "visits.csv": files.csv_text(record._visits(), _VISIT_COLUMNS),
    }
    return replace(record, warnings=(*record.warnings, *folder.write_report(tables, page)))
