"""Made the scenarios in `backtests/`. It runs in a checkout of 75b1929:

OUT=this/folder python manage.py shell -v 0 -c "$(cat record_scenarios.py)"
"""

import os
from datetime import date
from pathlib import Path

from scenarios.city import City
from scenarios.files import write_scenario
from tests.scenarios.markets import market

OUT = Path(os.environ["OUT"], "backtests")
city = City(customers=30, places=15, campaigns=6, chains=1, branches=3, activity=0.5)
days = {"start": date(2026, 2, 15), "end": date(2026, 4, 1)}
write_scenario(city.scenario(month=date(2026, 3, 1), **days, responses=True), OUT / "city")
write_scenario(market(1), OUT / "every-rule")
