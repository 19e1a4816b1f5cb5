"""Log formats. Both blank out phone numbers, which a library's error may quote."""

import logging
import re

from pythonjsonlogger import json

_PHONE = re.compile(r"(?:\+|%2B)\d{7,15}")


class _Redacting(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return _PHONE.sub("[phone]", super().format(record))


class TextFormatter(_Redacting):
    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s %(name)s: %(message)s")


class JsonFormatter(_Redacting, json.JsonFormatter):
    def __init__(self) -> None:
        json.JsonFormatter.__init__(self, "%(levelname)s %(name)s %(message)s", timestamp=True)

    def process_log_record(self, log_data: dict[str, object]) -> dict[str, object]:
        # Django attaches the request, whose address may hold a search for a person.
        log_data.pop("request", None)
        return log_data
