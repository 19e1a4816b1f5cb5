"""Bring the Spanish catalog in step with the source, and compile it. It needs no GNU gettext.

Run `python -m adcell_site.locale.update`, translate what it lists in django.po, and run it again.
The compiled file is committed, so that a checkout and a wheel both work with no build step.
"""

import io
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from babel.messages import Catalog, mofile, pofile
from babel.messages.extract import DEFAULT_KEYWORDS, extract
from django.utils.translation.template import templatize

ROOT = Path(__file__).resolve().parents[2]
SOURCE = Path(__file__).parent / "es" / "LC_MESSAGES" / "django.po"
COMPILED = SOURCE.with_suffix(".mo")
_KEYWORDS = {
    **DEFAULT_KEYWORDS,
    **dict.fromkeys(["gettext_lazy", "gettext_noop"]),
    "ngettext_lazy": (1, 2),
    "pgettext_lazy": DEFAULT_KEYWORDS["pgettext"],
}


def read() -> Catalog:
    with SOURCE.open("rb") as file:
        return pofile.read_po(file, "es")


def in_step_with_the_source(old: Catalog) -> Catalog:
    """Each string that is marked for translation, with what `old` has for it."""
    catalog = Catalog(
        "es",
        header_comment="# The customers' pages and service texts. Model-translated.",
        project="AdCell",
        version="1",
        creation_date=old.creation_date,
        revision_date=old.revision_date,
        last_translator="AdCell",
        language_team="AdCell",
        msgid_bugs_address="AdCell",
        fuzzy=False,
    )
    catalog.mime_headers = [("Plural-Forms", "nplurals=2; plural=(n != 1);")]
    for path, code in _marked_files():
        for _, id_, _, context in extract("python", io.BytesIO(code.encode()), _KEYWORDS):
            known = old.get(id_, context) if isinstance(id_, str) else old.get(id_[0], context)
            string = known.string if known and known.id == id_ else None
            catalog.add(id_, string, [(path.relative_to(ROOT).as_posix(), 0)], context=context)
    return catalog


def untranslated(catalog: Catalog) -> list[str]:
    def is_blank(string: Any) -> bool:
        return not string or (not isinstance(string, str) and not all(string))

    return [str(message.id) for message in catalog if message.id and is_blank(message.string)]


def compiled(catalog: Catalog) -> bytes:
    mofile.write_mo(content := io.BytesIO(), catalog)
    return content.getvalue()


def _marked_files() -> Iterator[tuple[Path, str]]:
    for package in sorted(init.parent for init in ROOT.glob("*/__init__.py")):
        for path in sorted(package.rglob("*.py")):
            if package.name != "tests" and "gettext" in (code := path.read_text("utf-8")):
                yield path, code
    for path in sorted((ROOT / "templates").rglob("*.*")):
        if "i18n" in (text := path.read_text("utf-8")) or "_(" in text:
            # The brackets keep Python's tokenizer from minding the indentation of HTML.
            yield path, f"[{templatize(text)}]"


def main() -> int:
    catalog = in_step_with_the_source(read())
    with SOURCE.open("wb") as file:
        pofile.write_po(file, catalog, width=100, include_lineno=False)
    COMPILED.write_bytes(compiled(read()))
    missing = untranslated(catalog)
    print(*missing, f"Untranslated: {len(missing)}", sep="\n")
    return 1 if missing else 0


if __name__ == "__main__":
    sys.exit(main())
