"""The one kind of error that a user is meant to read."""

from typing import Any


class Refusal(Exception):
    """A request that we decline: a stable `code` for programs, and a sentence for people.

    The API answers with `status`, a command prints the sentence, and a page shows it.
    """

    def __init__(self, code: str, detail: str, *, status: int = 400, **extra: Any) -> None:
        super().__init__(detail)
        self.code = code
        self.detail = detail
        self.status = status
        self.extra = extra

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it without calling `__init__`, whose arguments differ among subclasses."""
        return type(self).__new__, (type(self), *self.args), self.__dict__

    def as_json(self) -> dict[str, Any]:
        return {"code": self.code, "detail": self.detail, **self.extra}
