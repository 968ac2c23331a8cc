"""The processes that work on a run. Without MPI there is one."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.mesh.share import Share
from yt_cosmocr.snapshots.frame import Box

Value = TypeVar("Value")


class Team:
    rank, size = 0, 1

    def gather(self, value: Value) -> list[Value]:
        """Return every process's value, to every process."""
        return [value]

    def together(self, work: Callable[[], Value]) -> Value:
        """Do work in which processes do not talk to each other. An error on one stops all."""
        return work()

    def by_leader(self, work: Callable[[], Value]) -> Value:
        """Do work on the first process, and give all its result or its error."""
        return work()

    @contextlib.contextmanager
    def working(self) -> Iterator[None]:
        yield
