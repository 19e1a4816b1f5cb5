from typing import Any

from adcell_site.demo import feed
from common import commands


class Command(commands.Command):
    help = "Run the demo's simulated feed alone. `demo` starts it."

    def handle(self, *args: Any, **options: Any) -> None:
        feed.run()
