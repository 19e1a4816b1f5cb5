"""Delivery receipts, whose form SMPP only suggests and each vendor varies."""

import re

from messaging.gateways.base import Receipt
from messaging.statuses import Status

# The quoted start of the text comes last, and may itself look like a field.
_QUOTE = re.compile(r"\btext\s*:", re.IGNORECASE)
_FIELD = re.compile(r"\b(id|stat|err) ?: ?(?!\w+ ?:)([^\s\0]+)", re.IGNORECASE)
_STATES = {2: "DELIVRD", 3: "EXPIRED", 4: "DELETED", 5: "UNDELIV", 8: "REJECTD"}
# By the first letters, since some write the word in full. The other states settle nothing.
_STATUSES = {
    "DELIV": Status.DELIVERED,
    "EXPIR": Status.EXPIRED,
    "DELET": Status.FAILED,
    "UNDEL": Status.FAILED,
    "REJEC": Status.FAILED,
    "FAILE": Status.FAILED,
}


def parse(text: str, *, message_id: str = "", state: int = 0, phone: str = "") -> Receipt | None:
    """Read a receipt, or return None if it settles nothing. Its fields outrank its wording."""
    fields = {name.lower(): value for name, value in _FIELD.findall(_QUOTE.split(text)[0])}
    word = _STATES.get(state, "") if state else fields.get("stat", "").upper()
    status, written_id = _STATUSES.get(word[:5]), message_id or fields.get("id")
    if status is None or not written_id:
        return None
    error = f", error {fields['err'][:10]}" if "err" in fields else ""
    reason = "" if status == Status.DELIVERED else f"The SMS centre reported {word[:16]}{error}."
    return Receipt(_spellings(plain_id(written_id)), status, reason, phone)


def plain_id(written: str) -> str:
    return written.strip().lower().lstrip("0")[:65] or "0"


def _spellings(reference: str) -> tuple[str, ...]:
    """An id as given, then in the other base: some centres mix decimal and hexadecimal."""
    others = []
    if re.fullmatch("[0-9]+", reference):
        others.append(f"{int(reference):x}")
    if re.fullmatch("[0-9a-f]+", reference):
        others.append(str(int(reference, 16)))
    return (reference, *others)
