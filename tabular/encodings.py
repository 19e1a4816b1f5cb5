"""Which encoding a text file is in."""

import codecs
import re
import unicodedata
from functools import partial
from itertools import pairwise
from typing import IO

import charset_normalizer

from tabular.problems import file_error, quoted

_BLOCK = 1 << 20
_SAMPLE = 1 << 15
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# For each code page: its scripts as Unicode names them, and the countries whose Windows uses it.
_CODE_PAGES = {
    "cp1252": ("LATIN", ""),
    "cp1250": ("LATIN", "PL CZ SK HU SI HR RO BA AL"),
    "cp1251": ("CYRILLIC", "RU UA BY BG MK KZ RS"),
    "cp1253": ("GREEK", "GR CY"),
    "cp1254": ("LATIN", "TR AZ"),
    "cp1255": ("HEBREW", "IL"),
    "cp1256": ("ARABIC", "SA AE EG IQ IR JO KW QA OM BH"),
    "cp1257": ("LATIN", "EE LV LT"),
    "cp874": ("THAI", "TH"),
    "cp932": ("CJK HIRAGANA KATAKANA KATAKANA-HIRAGANA IDEOGRAPHIC FULLWIDTH", "JP"),
    "gbk": ("CJK FULLWIDTH", "CN"),
    "cp949": ("HANGUL", "KR"),
    "cp950": ("CJK FULLWIDTH", "TW HK"),
    "mac_roman": ("LATIN", ""),
}
_ALPHABETS = ("CYRILLIC", "GREEK", "HEBREW", "ARABIC")
_USUAL_SIGNS = "€£¥°ºª’‘“”„«»‹›–—…•·®™©§¿¡´×½¼¾²µ№\xa0\xad、。・，（）「」！？：\u3000،؛؟"
_MISPLACED_SIGN = re.compile(r"ƒ|[£¥©§½¼¾]\w|\w[£¥§¿¡½¼¾]|\w[“”„«»‹›ºª®™]\w")
_VOWELS = {"CYRILLIC": "аеёиоуыэюяіїє", "GREEK": "αεηιουωάέήίόύώ"}
_ENOUGH_FOR_STATISTICS = 300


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


def code_page(stream: IO[bytes], name: str, country: str) -> str:
    """The local code page if it gives words, or else the one other that clearly does."""
    stream.seek(0)
    sample = b""
    while len(sample) < _SAMPLE and (line := stream.readline(_SAMPLE)):
        if not line.isascii():
            sample += line
    users = {user: page for page, (_, users) in _CODE_PAGES.items() for user in users.split()}
    local = users.get(country, "cp1252")
    if _oddness(sample, local) <= 0.02:
        return local

    as_utf8 = sample.decode("utf-8", "replace")
    strays = as_utf8.count("\ufffd")
    if sum(not char.isascii() for char in as_utf8) >= 3 * strays:
        cell = next(cell for cell in re.split(r"[,;\t\r\n]", as_utf8) if "\ufffd" in cell)
        raise file_error(
            name, f"The file is UTF-8 except at {quoted(cell)}. Type that again, and save it."
        )
    pages = [page for page in _CODE_PAGES if _oddness(sample, page) <= 0.02]
    if telling := [page for page in pages if _has_telling_signs(sample.decode(page), page)]:
        pages = telling
    if len({sample.decode(page) for page in pages}) == 1:
        return pages[0]
    if pages and sum(byte > 127 for byte in sample) >= _ENOUGH_FOR_STATISTICS:
        best = charset_normalizer.from_bytes(sample, cp_isolation=pages).best()
        if best and best.coherence:
            return best.encoding
    raise file_error(
        name,
        f"The file is not UTF-8, and its letters do not say which code page it is in. "
        f"Save it as CSV UTF-8, or state its encoding, such as {' or '.join(pages[:3]) or local}.",
    )


def _oddness(sample: bytes, page: str) -> float:
    """The share of its words outside ASCII that nobody would write."""
    try:
        words = [
            word for word in re.split(r"[\0-@\[-`{-~]+", sample.decode(page)) if not word.isascii()
        ]
    except UnicodeDecodeError:
        return 1
    scripts = _CODE_PAGES[page][0].split()
    return sum(_is_odd(word, scripts) for word in words) / max(len(words), 1)


def _is_odd(word: str, scripts: list[str]) -> bool:
    letters = [char for char in word if not char.isascii() and char not in _USUAL_SIGNS]
    if any(unicodedata.name(char, "?").split()[0] not in scripts for char in letters):
        return True
    if any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word)):
        return True
    if _MISPLACED_SIGN.search(word):
        return True
    if scripts == ["LATIN"]:
        return len(letters) > 3 and not re.search("[A-Za-z]", word)
    return scripts[0] in _ALPHABETS and bool(letters and re.search("[A-Za-z]", word))


def _has_telling_signs(text: str, page: str) -> bool:
    """Bytes meant otherwise seldom come out as kana, or as capitalised words with vowels."""
    if page == "cp932":
        return bool(re.search("[ぁ-ヶ]{2}", text))
    if page == "cp1253" and not re.search("[άέήίόύώ]", text):
        return False  # nearly every Greek word has an accent
    vowels = _VOWELS.get(_CODE_PAGES[page][0], "")
    letters = [char for char in text if char.isalpha() and not char.isascii()]
    capitalised = any(a.isupper() and b.islower() for a, b in pairwise(letters))
    return capitalised and sum(char.lower() in vowels for char in letters) > 0.3 * len(letters)
