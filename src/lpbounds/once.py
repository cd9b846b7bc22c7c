"""Answers that several threads may ask for, each found only once."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_Answer = TypeVar("_Answer")


class Once:
    def __init__(self) -> None:
        self.known: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def __call__(self, key: Hashable, find: Callable[[], _Answer]) -> _Answer:
        """The answer for this key. A second thread waits for the one that is finding it."""
        if key not in self.known:
            with self._locks.setdefault(key, threading.Lock()):
                if key not in self.known:
                    self.known[key] = find()
        return self.known[key]
