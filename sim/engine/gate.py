"""Where a running world waits for its caller."""

from __future__ import annotations

import asyncio
from typing import Literal

Stop = Literal["applied", "offered"]
"""Once a step's set-points are carried out, or once the next step's offers are made but not yet sent."""


class Gate:
    """A simulator that waits here stops the world's event loop, which hands control back with nothing lost."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self.stop: Stop | None = None
        self.step = 0
        """The step that is about to happen."""
        self._loop = loop
        self._waiting: asyncio.Future[None] | None = None

    @property
    def is_waiting(self) -> bool:
        return self._waiting is not None

    def wait(self, step: int) -> asyncio.Future[None]:
        self.step, self._waiting = step, self._loop.create_future()
        self._loop.stop()
        return self._waiting

    def open(self, next_stop: Stop | None) -> None:
        self.stop = next_stop
        if self._waiting:
            self._waiting.set_result(None)
            self._waiting = None
