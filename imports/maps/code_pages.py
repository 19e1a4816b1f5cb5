"""Which encoding a shapefile's names are in."""

import codecs
import re

from tabular.problems import quoted

_DRIVER_BYTE = 29
# For each code page, the "language drivers" that stand for it in a .dbf's header. 0x57 is not
# here: it means the code page of whichever Windows wrote the file.
_DRIVERS = {
    "cp437": (0x01, 0x09, 0x0B, 0x0D, 0x0F, 0x11, 0x15, 0x18, 0x19, 0x1B),
    "cp737": (0x6A, 0x86),
    "cp850": (0x02, 0x0A, 0x0E, 0x10, 0x12, 0x14, 0x16, 0x1A, 0x1D, 0x25, 0x37),
    "cp852": (0x1F, 0x22, 0x23, 0x40, 0x64, 0x87),
    "cp857": (0x6B, 0x88),
    "cp860": (0x24,),
    "cp861": (0x67,),
    "cp863": (0x1C, 0x6C),
    "cp865": (0x08, 0x17, 0x66),
    "cp866": (0x26, 0x65),
    "cp874": (0x50, 0x7C),
    "cp932": (0x13, 0x7B),
    "cp936": (0x4D, 0x7A),
    "cp949": (0x4E, 0x79),
    "cp950": (0x4F, 0x78),
    "cp1250": (0xC8,),
    "cp1251": (0xC9,),
    "cp1252": (0x03, 0x58, 0x59),
    "cp1253": (0xCB,),
    "cp1254": (0xCA,),
    "cp1255": (0x7D,),
    "cp1256": (0x7E,),
    "cp1257": (0xCC,),
    "mac_cyrillic": (0x96,),
    "mac_greek": (0x98,),
    "mac_latin2": (0x97,),
    "mac_roman": (0x04,),
}
_BY_DRIVER = {driver: page for page, drivers in _DRIVERS.items() for driver in drivers}
# Windows's numbers for the code pages that Python does not call cp and the number.
_BY_NUMBER = {
    10000: "mac_roman",
    10007: "mac_cyrillic",
    20866: "koi8_r",
    21866: "koi8_u",
    51932: "euc_jp",
    51949: "euc_kr",
    54936: "gb18030",
    65001: "utf-8",
} | {28590 + part: f"iso8859-{part}" for part in range(1, 16)}
# Windows writes more letters under these names than their standards have.
_WIDER = {"iso8859-1": "cp1252", "shift_jis": "cp932", "gb2312": "gb18030", "euc_kr": "cp949"}


def of_shapefile(dbf: bytes, cpg: bytes, notes: list[str]) -> str:
    """By its .cpg, or else its .dbf's header. What had to be assumed is added to `notes`."""
    spelt = cpg[:100].decode("ascii", "ignore").replace("\0", "").strip()
    if encoding := _named(spelt):
        return encoding
    if spelt:
        notes.append(f"The .cpg file says {quoted(spelt)}, which is no known code page.")
    # Many programs write UTF-8 under their usual header, and other text is hardly ever valid in it.
    if _is_utf8(dbf):
        return "utf-8"
    declared = _BY_DRIVER.get(dbf[_DRIVER_BYTE]) if len(dbf) > _DRIVER_BYTE else None
    encoding, why = (declared, ", as its .dbf says") if declared else ("cp1252", "")
    notes.append(
        f"Its names were read as {encoding}{why}. If letters look wrong, state the encoding."
    )
    return encoding


def _named(spelt: str) -> str:
    """Python's name for `OEM 866`, `ANSI 1251`, `88591`, `UTF8` and the like, or blank."""
    bare = re.sub(r"[\W_]", "", spelt.lower())
    name = spelt
    if iso := re.fullmatch(r"(?:iso)?8859(\d\d?)", bare):
        name = f"iso8859-{iso[1]}"
    elif driver := re.fullmatch(r"ldid(\d+)", bare):
        name = _BY_DRIVER.get(int(driver[1]), "")
    elif number := re.fullmatch(r"(?:ansi|oem|dos|ibm|ms|win|windows|cp|codepage)*(\d+)", bare):
        name = _BY_NUMBER.get(int(number[1]), f"cp{int(number[1])}")
    try:
        b"a".decode(name, "ignore")  # which a codec that is not for text refuses
        name = codecs.lookup(name).name
    except (LookupError, ValueError):
        return ""
    return _WIDER.get(name, name)


def _is_utf8(dbf: bytes) -> bool:
    try:
        dbf[int.from_bytes(dbf[8:10], "little") :].decode()  # past the header, records are text
    except UnicodeDecodeError:
        return False
    return True
