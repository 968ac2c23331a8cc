"""The memory estimate over the measured peak, each case in a process of its own. Linux only.

python benchmarks/memory.py [CASE ...]

Both are what the run adds to the memory in use when it is checked: first in RAM, and then in the
address space that ``ulimit -v`` limits. Neither ratio should be below 1. The estimate allows for
compiling, so set NUMBA_CACHE_DIR to an empty folder to see the closest case.
"""

import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import common
import numba
import yt

import yt_cosmocr as cr
from yt_cosmocr.driver import memory, resources

ALL = (cr.Protons, cr.PrimaryElectrons, cr.SecondaryElectrons)


class Case(NamedTuple):
    series: str
    bins: int
    kinds: tuple[type, ...] = ALL
    plasma: cr.Plasma = cr.Plasma()
    held: int = 0  # so many snapshots are passed as datasets; otherwise four, as paths


CASES = {
    "small": Case("cosmo32", 12),
    "default": Case("cosmo64", 12),
    "few-bins": Case("cosmo64", 4, (cr.Protons,)),
    "many-bins": Case("cosmo64", 96, (cr.Protons,)),
    "secondaries": Case("cosmo32", 128),
    "refined": Case("cosmo_amr", 64),
    "datasets": Case("cosmo32", 12, held=16),
    "fermi": Case("cosmo32", 64, ALL[:2], cr.Plasma(fermi_ii=cr.FermiII((20, "Gyr")))),
}


def status(name):
    """Return one of the kernel's figures for this process, in bytes."""
    return 1024 * int(re.search(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def measure(name):
    case = CASES[name]
    # Cosmic rays fill every cell, which is the most that a run can need.
    start = cr.PowerLaw(4.3, (1e-12, "cm**-3"))
    species = [kind(bins=case.bins, initial=start) for kind in case.kinds]
    checked = {}
    check_memory = resources.check_memory

    def noting(*arguments):
        estimate = check_memory(*arguments)
        checked.update(estimate=estimate, ram=status("VmRSS"), addresses=status("VmSize"))
        return estimate

    with mock.patch.object(resources, "check_memory", noting):
        paths = common.paths(case.series)
        series = list(map(yt.load, paths[-case.held :])) if case.held else paths[-4:]
        cr.evolve(series, species=species, plasma=case.plasma, keep=[-1], progress=False)
    ram = checked["estimate"] - checked["ram"]
    addresses = ram + memory.reserved(numba.get_num_threads())
    ram_peak = status("VmHWM") - checked["ram"]
    address_peak = status("VmPeak") - checked["addresses"]
    print(
        f"{name:12} {case.series:10} {len(species)} x {case.bins:3} bins   "
        f"RAM {ram / 1e6:5.0f} / {ram_peak / 1e6:5.0f} MB = {ram / ram_peak:.2f}   "
        f"addresses {addresses / 1e6:5.0f} / {address_peak / 1e6:5.0f} MB = "
        f"{addresses / address_peak:.2f}"
    )


if __name__ == "__main__":
    names = sys.argv[1:] or list(CASES)
    if len(names) == 1:
        measure(names[0])
    else:
        for name in names:
            subprocess.run([sys.executable, __file__, name], check=True)
