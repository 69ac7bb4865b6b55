"""A file that a worker touches for as long as it is connected to the broker, for a container's health check."""

from pathlib import Path
from typing import Any

from celery import Celery, bootsteps

_TOUCH_SECONDS = 5.0


def keep_touching(app: Celery, file: Path) -> None:
    # One left by an earlier run must not vouch for this one.
    file.unlink(missing_ok=True)

    class Alive(bootsteps.StartStopStep):  # type: ignore[misc]
        requires = ("celery.worker.consumer.tasks:Tasks",)
        timer: Any = None

        def start(self, consumer: Any) -> None:
            file.touch()
            self.timer = consumer.timer.call_repeatedly(_TOUCH_SECONDS, file.touch)

        def stop(self, _consumer: Any) -> None:
            if self.timer is not None:
                self.timer.cancel()

    app.steps["consumer"].add(Alive)
