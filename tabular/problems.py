"""What is wrong with a file, gathered so that it can be mended in one go."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from common.errors import Refusal

_LISTED = 200
_LISTED_FOR_A_COLUMN = 25
_QUOTED_CHARACTERS = 60


class CellError(ValueError):
    """Completes a sentence that begins with the cell's text: `is not a number.`"""


class Problem(NamedTuple):
    file: str
    row: int | None  # as a spreadsheet numbers it
    column: str
    message: str

    def __str__(self) -> str:
        where = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        return f"{', '.join(part for part in where if part)}: {self.message}"


class TableError(Refusal):
    def __init__(self, problems: Sequence[Problem], count: int = 0) -> None:
        self.problems = list(problems)
        self.count = max(count, len(problems))
        lines = [str(problem) for problem in problems]
        if self.count > len(problems):
            lines.append(f"... and {self.count - len(problems):,} more.")
        listed = [problem._asdict() for problem in problems]
        super().__init__("bad_table", "\n".join(lines), problems=listed)


def file_error(file: str, message: str, row: int | None = None) -> TableError:
    return TableError([Problem(file, row, "", message)])


class Problems:
    """Counts every problem, and keeps enough that one bad column cannot hide the others."""

    def __init__(self) -> None:
        self.count = 0
        self._listed: list[Problem] = []
        self._by_column: Counter[tuple[str, str]] = Counter()

    def add(self, problem: Problem) -> None:
        self.count += 1
        column = problem.file, problem.column
        self._by_column[column] += 1
        if self._by_column[column] <= _LISTED_FOR_A_COLUMN and len(self._listed) < _LISTED:
            self._listed.append(problem)

    def include(self, error: TableError) -> None:
        for problem in error.problems:
            self.add(problem)
        self.count += error.count - len(error.problems)

    def listed(self) -> list[Problem]:
        files = list(dict.fromkeys(problem.file for problem in self._listed))
        return sorted(self._listed, key=lambda p: (files.index(p.file), p.row or 0))

    def check(self) -> None:
        if self.count:
            raise TableError(self.listed(), self.count)


def quoted(text: str) -> str:
    """A user's text inside a message: short, and with nothing that a terminal would obey."""
    short = text if len(text) <= _QUOTED_CHARACTERS else text[:_QUOTED_CHARACTERS] + "…"
    return '"' + "".join(char if char.isprintable() else "?" for char in short) + '"'
