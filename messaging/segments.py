"""How a text is encoded, and cut into the segments that a carrier bills."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import regex

GSM_7 = "GSM-7"
UCS_2 = "UCS-2"

_ESCAPE = 0x1B
_ALPHABET = (
    "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ\x1bÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?"
    "¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà"
)
_EXTENSION = dict(zip("\f^{}\\[~]|€", b"\x0a\x14\x28\x29\x2f\x3c\x3d\x3e\x40\x65", strict=True))
_SEPTETS = {
    **{letter: bytes([code]) for code, letter in enumerate(_ALPHABET) if code != _ESCAPE},
    **{letter: bytes([_ESCAPE, code]) for letter, code in _EXTENSION.items()},
}
_TO_SEPTETS = str.maketrans({letter: code.decode() for letter, code in _SEPTETS.items()})
_LETTERS = {septets: letter for letter, septets in _SEPTETS.items()}

_UNITS_ALONE = {GSM_7: 160, UCS_2: 70}
_UNITS_IN_A_PART = {GSM_7: 153, UCS_2: 67}
# What a reader sees as one character, such as a flag, or a letter with its accent.
_CHARACTER = regex.compile(r"\X")


class Size(NamedTuple):
    encoding: str
    segments: int
    units: int  # septets, or UTF-16 code units
    units_left: int  # in the last segment
    # In UCS-2, the characters that GSM-7 lacks; in GSM-7, those that count twice.
    costly: tuple[str, ...]


def measure(text: str) -> Size:
    encoding, parts = encoding_of(text), split(text)
    room = (_UNITS_ALONE if len(parts) == 1 else _UNITS_IN_A_PART)[encoding]
    if encoding == GSM_7:
        costly = [letter for letter in text if letter in _EXTENSION]
    else:
        costly = [each for each in _CHARACTER.findall(text) if encoding_of(each) == UCS_2]
    return Size(
        encoding=encoding,
        segments=len(parts),
        units=_units(text, encoding),
        units_left=room - _units(parts[-1], encoding),
        costly=tuple(dict.fromkeys(costly)),
    )


def encoding_of(text: str) -> str:
    return GSM_7 if _SEPTETS.keys() >= set(text) else UCS_2


def split(text: str, encoding: str = "") -> list[str]:
    """The text of each segment. All of them are sent in the encoding of the whole."""
    encoding = encoding or encoding_of(text)
    if _units(text, encoding) <= _UNITS_ALONE[encoding]:
        return [text]
    room = _UNITS_IN_A_PART[encoding]
    if encoding == GSM_7 and _EXTENSION.keys().isdisjoint(text) and "\r" not in text:
        return [text[start : start + room] for start in range(0, len(text), room)]
    parts, used = [""], 0
    for character in _unbreakable(text, encoding):
        units = _units(character, encoding)
        if used + units > room:
            parts.append("")
            used = 0
        parts[-1] += character
        used += units
    return parts


def encode(text: str, encoding: str) -> bytes:
    """Encode a text as SMPP takes it. GSM-7 is unpacked, one septet to a byte."""
    if encoding == GSM_7:
        return text.translate(_TO_SEPTETS).encode("ascii")
    return text.encode("utf-16-be", "replace")


def decode(data: bytes, encoding: str) -> str:
    if encoding == UCS_2:
        return data.decode("utf-16-be", "replace")
    septets: Iterable[bytes] = regex.findall(rb"(?s)\x1b?.", data)
    return "".join(_LETTERS.get(each, "\ufffd") for each in septets)


def _units(text: str, encoding: str) -> int:
    return len(encode(text, encoding)) // (1 if encoding == GSM_7 else 2)


def _unbreakable(text: str, encoding: str) -> Iterator[str]:
    for character in _CHARACTER.findall(text):
        if _units(character, encoding) <= _UNITS_IN_A_PART[encoding]:
            yield character
        else:  # a pile of accents, which no segment can hold
            yield from character
