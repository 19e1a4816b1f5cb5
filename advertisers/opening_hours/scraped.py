"""Turning what scrapers leave of opening hours (JSON, Python's lists, HTML) into plain text."""

import html
import json
import re
from typing import Any

from tabular.cells import squeezed

_PYTHON_WORDS = {"True": "true", "False": "false", "None": "null", "'": '"', "u'": '"'}
_PYTHON = re.compile(r"\b(?:True|False|None)\b|(?<=[\[{ ])u'|'")
_BREAK = re.compile(r"<(?:br|/p|/li|/tr|/div)\b[^<>]*>|\\[nr]|_x000D_", re.IGNORECASE)
_MARKUP = re.compile(r"</?[a-z][^<>]*>|\\t|\\xa0|https?://schema\.org/", re.IGNORECASE)
_ESCAPE = re.compile(r"\\u([0-9a-cA-C][0-9a-fA-F]{3})")
_MISDECODED = re.compile("â€[“”‘]|â€[¯‰]|Â")  # a dash or a space in UTF-8, read as Windows-1252

_DAY_KEY = re.compile(r"days?(?:name|ofweek|oftheweek)?|weekday|name|label")
_OPENS_KEY = re.compile(r"(?:time)?(?:open(?:s|ing)?|start|from|begin)(?:time|hour|at)?")
_CLOSES_KEY = re.compile(r"(?:time)?(?:clos(?:es?|ing)|end|to|until|till)(?:time|hour|at)?")
_CLOSED_KEY = re.compile(r"(?:is)?closed")
_OPEN_KEY = re.compile(r"(?:is)?open(?:ed)?|enabled|active")
_ALL_DAY_KEY = re.compile(r"(?:is)?(?:open)?(?:24(?:h|hrs|hours|7)?|allday)")
_GOOGLE_KEY = re.compile(r"weekday(?:text|descriptions)")
_DATED_KEY = re.compile(r"valid(?:from|through)")
_PLAIN_KEY = re.compile(r"(?:open|opening)?(?:intervals|hours|times?|specification)+|value|text")


def as_plain_text(text: str) -> str:
    if text[0] in "[{":
        text = _flattened_json(text)
    text = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), html.unescape(text))
    text = _MISDECODED.sub(lambda found: "-" if found[0][-1] in "“”‘" else " ", text)
    return _MARKUP.sub(" ", _BREAK.sub("\n", text))


def _flattened_json(text: str) -> str:
    for spelling in (text, _PYTHON.sub(lambda found: _PYTHON_WORDS[found[0]], text)):
        for whole in (spelling, f"[{spelling}]"):
            try:
                return _flattened(json.loads(whole))
            except (ValueError, RecursionError):
                continue
    return text


def _flattened(value: Any) -> str:
    if isinstance(value, dict):
        return _flattened_object(value)
    if isinstance(value, list):
        return ", ".join(map(_flattened, value))
    return "" if value is None or isinstance(value, bool) else str(value)


def _flattened_object(fields: dict[str, Any]) -> str:
    by_name = [(squeezed(key), value) for key, value in fields.items()]

    def under(key: re.Pattern[str]) -> list[Any]:
        return [value for name, value in by_name if key.fullmatch(name)]

    def text_under(key: re.Pattern[str]) -> str:
        return next(filter(None, map(_flattened, under(key))), "")

    if google := text_under(_GOOGLE_KEY):
        return google
    days = "holidays" if text_under(_DATED_KEY) else text_under(_DAY_KEY)
    opens, closes = text_under(_OPENS_KEY), text_under(_CLOSES_KEY)
    if _holds(under(_CLOSED_KEY), "true") or _holds(under(_OPEN_KEY), "false"):
        hours = "closed"
    elif _holds(under(_ALL_DAY_KEY), "true"):
        hours = "24 hours"
    elif opens or closes:
        hours = f"{opens} - {closes}"
    else:
        hours = ", ".join(
            _flattened(value) if _PLAIN_KEY.fullmatch(squeezed(key)) else _labelled(key, value)
            for key, value in fields.items()
            if not (isinstance(value, bool) or key[:1] == "@" or _DAY_KEY.fullmatch(squeezed(key)))
        )
    return f"{days}: {hours or 'closed'}" if days else hours


def _labelled(key: str, value: Any) -> str:
    return f"{key}: {_flattened(value) or 'closed'}"


def _holds(values: list[Any], answer: str) -> bool:
    return any(str(value).lower() == answer for value in values)
