"""Which encoding a text file is in."""

import codecs
from functools import partial
from typing import IO

import charset_normalizer

_BLOCK = 1 << 20
_SAMPLE = 1 << 15
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = {
    "cp1252": "",
    "cp1250": "PL CZ SK HU SI HR RO BA AL",
    "cp1251": "RU UA BY BG MK KZ RS",
    "cp1253": "GR CY",
    "cp1254": "TR AZ",
    "cp1255": "IL",
    "cp1256": "SA AE EG IQ IR JO KW QA OM BH",
    "cp1257": "EE LV LT",
    "cp874": "TH",
    "cp932": "JP",
    "gb18030": "CN",
    "cp949": "KR",
    "cp950": "TW HK",
}


def marked_encoding(stream: IO[bytes]) -> str:
    """A Unicode encoding that the bytes themselves prove, or blank."""
    stream.seek(0)
    head = stream.read(1024)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    stream.seek(0)
    try:
        for _ in codecs.iterdecode(iter(partial(stream.read, _BLOCK), b""), "utf-8"):
            pass
    except UnicodeDecodeError:
        return ""
    return "utf-8"


def likeliest_code_page(stream: IO[bytes], country: str) -> str:
    local = next(
        (page for page, users in _CODE_PAGES.items() if country in users.split()), "cp1252"
    )
    stream.seek(0)
    sample = b""
    while len(sample) < _SAMPLE and (line := stream.readline(_SAMPLE)):
        if not line.isascii():
            sample += line
    matches = charset_normalizer.from_bytes(sample, cp_isolation=list(_CODE_PAGES))
    best = matches.best()
    if best is None or any(local in match.could_be_from_charset for match in matches):
        return local
    return best.encoding
