"""A language as a gettext PO file, which translators' tools open."""

import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import IO, NamedTuple

from babel.messages import Catalog, pofile

from common import capped, language_tags
from common.errors import Refusal
from messaging.languages import sources
from messaging.languages.editing import Strings
from messaging.languages.plurals import plurals_of

_MOST_BYTES = 2 << 20
_HEADER = """# Fill in each msgstr. Copy placeholders, such as %(name)s, and HTML tags exactly.
# A keyword's msgstr is a list with commas. In a text, write a keyword in capitals."""

_STRING = re.compile(r'(?:msg[\w\[\]]+\s+|(?="))(?P<quoted>.*)')
_IN_QUOTES = re.compile(r'"(?:[^\\]|\\.)*"')
# Headers that AdCell has no use for, and that Babel refuses a file over as some tools write them.
_UNUSED_HEADER = re.compile(r'"(?:POT?-\w+-Date:|Plural-Forms: nplurals=INTEGER)')


class Contents(NamedTuple):
    tag: str  # blank if its header names no language
    strings: Strings  # those that are translated
    passed_over: int  # fuzzy, or not among AdCell's strings


def write(tag: str, strings: Strings, bundle_names: Iterable[str] = ()) -> bytes:
    """Every string that there is to translate, with those of `strings` filled in."""
    plurals = plurals_of(tag)
    catalog = Catalog(
        language_tags.locale_of(tag), header_comment=_HEADER, project="AdCell", fuzzy=False
    )
    catalog.mime_headers = [("Plural-Forms", plurals.header)]
    for source in [*sources.all_sources().values(), *map(sources.of_bundle, bundle_names)]:
        forms = strings.get(source.key) or [""] * len(plurals)
        catalog.add(
            (source.english, source.plural) if source.plural else source.english,
            tuple(forms) if source.plural else forms[0],
            auto_comments=[f"{source.part.capitalize()}. {source.note}".strip()],
            context=source.context or None,
        )
    pofile.write_po(content := io.BytesIO(), catalog, width=100)
    named = f'"Language: {tag.replace("-", "_")}\\n"'.encode()
    return re.sub(rb'"Language: .*"', lambda _: named, content.getvalue(), count=1)


def read_upload(file: IO[bytes]) -> Contents:
    """`read`, under a cap on time and memory."""
    reader = partial(read, io.BytesIO(file.read(_MOST_BYTES + 1)))
    return capped.read(reader, capped.IN_A_REQUEST, imports_models=True)


def read(file: IO[bytes]) -> Contents:
    if len(content := file.read(_MOST_BYTES + 1)) > _MOST_BYTES:
        raise _bad(f"The file is larger than {_MOST_BYTES >> 20} MB.")
    try:
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        lines = _checked(io.StringIO(content.decode(encoding), newline=None))
        catalog = pofile.read_po(lines, abort_invalid=True, ignore_obsolete=True)
    except UnicodeDecodeError:
        raise _bad("The file is not in UTF-8. Save it as UTF-8.") from None
    except pofile.PoFileError as error:
        raise _bad(f"Line {error.lineno + 1} is not as in a PO file: {error.line[:80]}") from None
    except (ValueError, LookupError):
        raise _bad("The file is not a PO file. Start from one that you download.") from None
    if not len(catalog):
        raise _bad("The file has no strings. Start from one that you download.")

    strings, passed_over = {}, 0
    for message in catalog:
        forms = [message.string] if isinstance(message.string, str) else list(message.string or ())
        if message.id and any(forms):
            english = message.id if isinstance(message.id, str) else message.id[0]
            key = sources.key_of(english, message.context)
            if message.fuzzy or not sources.find(key):
                passed_over += 1
            else:
                strings[key] = forms
    return Contents(language_tags.read(catalog.locale_identifier or ""), strings, passed_over)


def _checked(lines: Iterable[str]) -> Iterator[str]:
    """Refuse a string that lacks a quote, since Babel would cut off a letter in its place."""
    for number, line in enumerate(map(str.strip, lines), start=1):
        if (string := _STRING.match(line)) and not _IN_QUOTES.fullmatch(string["quoted"]):
            raise _bad(f'Line {number} needs a straight " at each end of its string: {line[:80]}')
        yield '""' if _UNUSED_HEADER.match(line) else line


def _bad(detail: str) -> Refusal:
    return Refusal("bad_file", detail)
