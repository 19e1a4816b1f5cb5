"""The built-in broker: one file for each task, in a folder of the home.

Kombu's own file transport lets a worker read a file that is half written. Here a file gets its name
only when it is whole, and a worker claims it by deleting it.
"""

import logging
import tempfile
import time
import uuid
from pathlib import Path
from queue import Empty
from typing import Any

from kombu.transport import virtual
from kombu.utils import json

logger = logging.getLogger(__name__)


class Channel(virtual.Channel):
    @property
    def _folder(self) -> Path:
        broker: Any = self.connection.client
        return Path(broker.transport_options["folder"])

    def _waiting(self, queue: str) -> list[Path]:
        return sorted(self._folder.glob(f"*.{queue}.msg"))

    def _put(self, queue: str, message: Any, **options: Any) -> None:
        name = f"{time.time_ns()}_{uuid.uuid4()}.{queue}.msg"
        with tempfile.NamedTemporaryFile("w", dir=self._folder, suffix=".draft") as draft:
            draft.write(json.dumps(message))
            draft.flush()
            (self._folder / name).hardlink_to(draft.name)

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        for path in self._waiting(queue):
            try:
                content = path.read_bytes()
                path.unlink()
                return json.loads(content)
            except FileNotFoundError:
                continue  # another worker took it
            except ValueError:
                # A power cut can empty a file. The task's sweep will find its work.
                logger.warning("A damaged task was dropped from the queue %s.", queue)
        raise Empty

    def _size(self, queue: str) -> int:
        return len(self._waiting(queue))

    def _purge(self, queue: str) -> int:
        waiting = self._waiting(queue)
        for path in waiting:
            path.unlink(missing_ok=True)
        return len(waiting)


class Transport(virtual.Transport):
    Channel = Channel
    driver_type = driver_name = "files"
    _bindings = virtual.BrokerState()

    def __init__(self, client: Any, **options: Any) -> None:
        super().__init__(client, **options)
        self.state = self._bindings  # Celery declares each queue once in a process
