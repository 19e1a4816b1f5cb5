from common.progress import Advance
from reports.studies.models import Comparison, WhatIf


def reporting(study: Comparison | WhatIf, *, steps: int) -> Advance:
    """Stores how many of its steps are done, for the page that waits for it."""
    done, row = 0, type(study).objects.filter(pk=study.pk)

    def advance(more: int) -> None:
        nonlocal done
        done += more
        row.update(percent_done=min(100 * done // steps, 99))

    return advance
