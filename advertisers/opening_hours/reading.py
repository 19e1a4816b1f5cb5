"""What a text of opening hours was taken to mean, and what must be said about that."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Self

from common import display
from tabular import hours
from tabular.problems import CellError, quoted

Windows = Sequence[Sequence[int]]

EXAMPLE = "Mon-Fri 09:00-18:00; Sat 10:00-14:00"
HOLIDAYS_LEFT_OUT = "Hours for holidays and dates are not kept."
COMMENTS_LEFT_OUT = "Comments on hours are not kept."
ONE_SEASON_KEPT = "Its hours change with the season, and only one season's are kept."
NO_CLOSING_TIME = "It gives no closing time, so midnight is taken."

_DOUBTS_SHOWN = 2


@dataclass
class Remarks:
    """Sentences that are gathered during a reading. Each dict is a set that keeps its order."""

    guesses: dict[str, None] = field(default_factory=dict)
    doubts: dict[str, None] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)

    def guess(self, predicate: str) -> None:
        """The text can mean two things. `predicate` completes a sentence, as a CellError does."""
        self.guesses[predicate] = None
        self.doubt(f"It {predicate}")

    def doubt(self, sentence: str) -> None:
        """The usual week may be wrong."""
        self.doubts[sentence] = None

    def note(self, sentence: str) -> None:
        """The usual week is right, but the text says more than a week can hold."""
        self.notes[sentence] = None


class Reading(tuple[tuple[int, int, int], ...]):
    """Windows that remember their text, and so can pass through a table or a form as its value."""

    text = ""
    warning = ""
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, text: str, windows: Iterable[tuple[int, int, int]], remarks: Remarks) -> Self:
        reading = cls(windows)
        reading.text, reading.notes = text, tuple(remarks.notes)
        if doubts := list(remarks.doubts)[:_DOUBTS_SHOWN]:
            meant = as_text(reading) or "always open"
            reading.warning = " ".join([f"{quoted(text)} is read as {meant}.", *doubts])
        return reading

    @property
    def stored(self) -> list[list[int]]:
        return list(map(list, self))


def as_text(windows: Windows) -> str:
    return "; ".join(
        f"{days_text(days)} {display.clock(start)}-{display.clock(end)}"
        for days, start, end in windows
    )


def days_text(days: int) -> str:
    return hours.days_text(days).title().replace(" ", ",") or "Daily"


def not_hours() -> CellError:
    return CellError(f"is not opening hours. Write them like {EXAMPLE}.")
