"""What a table is expected to hold, and what settles a cell that could mean two things."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

T = TypeVar("T")
REQUIRED: Any = object()


@dataclass(frozen=True)
class Conventions:
    """Where a file comes from. The last four are blank unless its sender has said."""

    zone: ZoneInfo
    country: str = ""
    currency: str = ""
    encoding: str = ""
    date_order: str = ""  # "dmy" or "mdy"
    decimal_mark: str = ""  # "." or ","
    headers: Mapping[str, str] = field(default_factory=dict)  # the file's own names, by column


@dataclass
class Context:
    """What a cell's parser may consult besides the cell."""

    conventions: Conventions
    texts: Sequence[str] = ()  # the different cells of its column
    numbers: Sequence[Sequence[str]] = ()  # the same, for each numeric column of the file
    delimiter: str = ","
    _computed: dict[Callable[..., Any], Any] = field(default_factory=dict)

    def once(self, compute: Callable[["Context"], T]) -> T:
        """`compute(self)`, cached: it reads the whole column, and is needed for each cell."""
        if compute not in self._computed:
            self._computed[compute] = compute(self)
        return self._computed[compute]


Parser = Callable[[str, Context], Any]


class Spread(NamedTuple):
    """Several of a file's columns that stand for one of ours, as one a day does for a week."""

    positions: Sequence[int]
    join: Callable[[Sequence[str]], str]  # from a whole row, the text of our cell


@dataclass(frozen=True)
class Column:
    name: str
    parse: Parser  # gets trimmed text that is not blank, and raises CellError
    blank: Any = REQUIRED  # the value of an empty cell
    optional: bool = False  # whether a file may leave the whole column out
    aliases: tuple[str, ...] = ()
    example: str = ""  # for the template
    lenient: bool = False  # a cell that cannot be read is None, with a note, and refuses nothing
    secret: bool = False  # no problem or note quotes its cells
    spread: Callable[[Sequence[str]], Spread | None] | None = None  # asked if no header names it

    @property
    def may_be_blank(self) -> bool:
        return self.blank is not REQUIRED


def optional(
    name: str, parse: Parser, blank: Any = None, aliases: tuple[str, ...] = (), example: str = ""
) -> Column:
    return Column(name, parse, blank, True, aliases, example)
