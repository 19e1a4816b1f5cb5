import os

from adcell_site.settings import environment as env

# Each process holds connections to PostgreSQL, which by default allows 100 in all.
_CORES = min(max(os.cpu_count() or 2, 2), 8)

WEB_WORKERS = env.number("ADCELL_WEB_WORKERS", _CORES)
WORKER_PROCESSES = env.number("ADCELL_WORKER_PROCESSES", _CORES)
