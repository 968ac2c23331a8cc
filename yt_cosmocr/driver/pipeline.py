"""Letting one stage of the work run ahead of the next."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any, TypeVar

Item = TypeVar("Item")


def ahead(
    items: Iterator[Item], pool: Executor, wait: Callable[[Callable[[], Any]], Any]
) -> Iterator[Item]:
    """Yield ``items``, none of which is None, while the pool's thread makes the next one.

    ``wait`` is given the call that waits for an item, so that it can pass on errors.
    """
    future = pool.submit(next, items, None)
    # An item waits in a list, not in a variable, so that it is freed once the caller lets it go.
    while (ready := [wait(future.result)])[0] is not None:
        future = pool.submit(next, items, None)
        yield ready.pop()
