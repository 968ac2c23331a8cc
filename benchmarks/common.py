"""Shared by the benchmarks, which take their made-up snapshots and exact results from the tests."""

import logging
import statistics
import sys
import time
import warnings
from pathlib import Path

import yt

import yt_cosmocr

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"
sys.path.insert(0, str(ROOT / "tests"))

yt.set_log_level(logging.ERROR)
yt.config.ytcfg["yt", "suppress_stream_logging"] = True
logging.getLogger("yt_cosmocr").setLevel(logging.ERROR)
warnings.simplefilter("ignore", yt_cosmocr.CadenceWarning)


def paths(name, pattern="DD????/DD????"):
    found = sorted(map(str, (DATA / name).glob(pattern)))
    if not found:
        sys.exit(f"This benchmark needs the series {DATA / name}.")
    return found


def timed(work, repeats=1, before=lambda: None):
    """Return the least time of several calls, in seconds. ``before`` is not timed."""
    times = []
    for _ in range(repeats):
        before()
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def ratio(one, other, repeats):
    """Return the median ratio of two measurements. They take turns, as a machine's speed drifts."""
    return statistics.median(one() / other() for _ in range(repeats))
