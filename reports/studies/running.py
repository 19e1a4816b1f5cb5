"""Working through the studies that are due.

One process works at a time, so that the others stay free for short jobs. Its claim is an advisory
lock, so a study whose worker died is simply taken again.
"""

from common import jobs
from common.db import locks
from reports.studies.models import OPEN, Comparison, Hindsight, Inventory, Study, WhatIf

AnyStudy = Hindsight | Inventory | WhatIf | Comparison
MOST_ATTEMPTS = 3


def work() -> None:
    """Do every study that is due, the quick ones first, unless another process is at it."""
    with locks.held("studies", wait=False) as free:
        while free and (study := _next_due()):
            row = type(study).objects.filter(pk=study.pk)
            row.update(status=Study.Status.RUNNING)
            jobs.attempt(row, _run, _fail, most_attempts=MOST_ATTEMPTS)


def _next_due() -> AnyStudy | None:
    for model in (Hindsight, Inventory, WhatIf, Comparison):
        if study := model.objects.filter(status__in=OPEN).order_by("as_of").first():
            return study
    return None


def _run(study: AnyStudy) -> None:
    # Imported late: a web worker never needs numba.
    from reports.studies import comparing, hindsight, inventory, what_if

    module = {Hindsight: hindsight, Inventory: inventory, WhatIf: what_if, Comparison: comparing}
    module[type(study)].run(study)
    study.status = Study.Status.DONE
    study.save()


def _fail(study: AnyStudy, error: Exception) -> None:
    row = type(study).objects.filter(pk=study.pk)
    row.update(status=Study.Status.FAILED, error=jobs.failure_text(error))
