"""Chunks of work on threads: their order, and errors in them."""

import threading

import numba
import pytest

from yt_cosmocr.kernels import parallel_for


@pytest.fixture
def two_threads(monkeypatch):
    monkeypatch.setattr(numba, "get_num_threads", lambda: 2)


def test_chunks_come_back_in_order_whichever_ends_first(two_threads):
    last_began = threading.Event()

    def work(start, stop):
        if start == 9:
            last_began.set()
        assert start > 0 or last_began.wait(60)
        return start, stop

    assert parallel_for(work, 10, 3) == [(0, 3), (3, 6), (6, 9), (9, 10)]


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_on_any_thread_reaches_the_caller(two_threads, in_caller):
    caller, both = threading.current_thread(), threading.Barrier(2)

    def work(start, stop):
        both.wait(60)
        if (threading.current_thread() is caller) == in_caller:
            raise MemoryError("no room")

    with pytest.raises(MemoryError, match="no room"):
        parallel_for(work, 2, 1)
