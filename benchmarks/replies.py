"""Both kinds of error in reading replies, on model-labelled ones. None is from a real customer.

Never change a pattern for the sake of a line in held_out.tsv, or it stops being a measure.
"""

from collections import Counter
from pathlib import Path

from messaging.keywords import Request, understand

FOLDER = Path(__file__).parents[1] / "tests" / "messaging" / "replies"
LABELS = ("stop", "unclear", "unchanged")


def labelled(name: str) -> list[tuple[str, str]]:
    lines = (FOLDER / f"{name}.tsv").read_text(encoding="utf-8").splitlines()
    return [(label, body.replace("\\n", "\n")) for label, body in (x.split("\t") for x in lines)]


def reading(body: str) -> str:
    request = understand(body)
    return request.value if request in (Request.STOP, Request.UNCLEAR) else "unchanged"


def main() -> None:
    print("| Replies | Labelled | Stopped | Held | Unchanged |\n|---|---|---|---|---|")
    for name in ("held_out", "tuning"):
        counts = Counter((label, reading(body)) for label, body in labelled(name))
        for label in LABELS:
            row = " | ".join(str(counts[label, read]) for read in LABELS)
            print(f"| {name} | {label} | {row} |")


if __name__ == "__main__":
    main()
