"""Read a study: printed tables, and the systems that their numbers are of."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pollsim.scenarios.errors import shown
from pollsim.scenarios.files.text import read_document
from pollsim.scenarios.notices import Kind, Notice, as_notices
from pollsim.scenarios.schema.locating import at
from pollsim.validation.studies.cases import Case
from pollsim.validation.studies.keys import StudyKeys, TableKeys
from pollsim.validation.studies.table_reader import TableReader


@dataclass(frozen=True)
class StudyFile:
    path: Path
    title: str
    citation: str
    tolerance: float
    tables: dict[str, list[Case]]
    notes: tuple[Notice, ...]
    layouts: dict[str, list[list[str]]]
    """Each table's cells as they were printed."""

    @property
    def stem(self) -> str:
        return self.path.stem


def read_study(path: Path, allow_python: bool = False) -> StudyFile:
    """Raises InputError with the table, the row and the column of a mistake."""
    notes: list[str] = []
    data = read_document(path, notes)
    with at(str(path)):
        if isinstance(data, Mapping) and "queue" in data:
            raise ValueError("is a scenario, not a study; `pollsim examples study` prints one")
        study = StudyKeys.model_validate(data)
        tables: dict[str, list[Case]] = {}
        layouts = {}
        for number, given in enumerate(study.table, 1):
            name = str(given.get("name", number) if isinstance(given, Mapping) else number)
            with at(f"table {name}"):
                keys = TableKeys.model_validate(given)
                reader = TableReader(keys, name, study, path.parent, allow_python, notes)
                for part, cases in reader.tables():
                    layouts[part] = reader.as_printed
                    if tables.setdefault(part, cases) is not cases:
                        raise ValueError(f"two tables are named {shown(part)}")
    notices = as_notices(dict.fromkeys(notes), Kind.ADJUSTED)
    return StudyFile(
        path, study.title or path.stem, study.citation, study.tolerance, tables, notices, layouts
    )
