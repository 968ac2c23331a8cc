"""The fields that every run has: numbers, energies, pressures, slopes and Mach numbers."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from yt_cosmocr.fast.momentum import Integral, slopes
from yt_cosmocr.fields.registry import Definition
from yt_cosmocr.fields.stored import Stored, Values
from yt_cosmocr.physics.constants import C
from yt_cosmocr.physics.species import Species

SYMBOLS = {
    "proton": r"\mathrm{CRp}",
    "primary_electron": r"\mathrm{CRe,prim}",
    "secondary_electron": r"\mathrm{CRe,sec}",
}


class Moments:
    """One species' (cells, B) densities and slopes, in cgs."""

    def __init__(self, stored: Stored, species: Species) -> None:
        self.stored, self.species, self.grid = stored, species, species.grid
        self.rest_energy = species.mass * C**2

    @property
    def _rows(self) -> np.ndarray:
        return self.stored.rows(self.species.name)

    def numbers(self) -> np.ndarray:
        return self.grid.numbers(self._rows) * self.stored.density[:, None]

    def energies(self) -> np.ndarray:
        return self.grid.energies(self._rows) * (self.rest_energy * self.stored.density[:, None])

    def weighted_slopes(self) -> np.ndarray:
        """Return slopes times energy densities."""
        return slopes(self.grid, self._rows) * self.energies()

    def pressure(self) -> np.ndarray:
        """Return the (cells,) sum of p v / 3 (pcr1.eq)."""
        integral = Integral(self.grid, lambda p: p**2 / np.sqrt(1 + p**2) / 3)
        return integral(self._rows)[:, 0] * self.rest_energy * self.stored.density


def _species_fields(stored: Stored, moments: Moments) -> Iterator[Definition]:
    stem, symbol = f"cr_{moments.species.name}", SYMBOLS[moments.species.name]

    def reduced(table: Values, column: int | None) -> Values:
        if column is None:
            return lambda: stored.values(table).sum(axis=1)
        return lambda: stored.values(table)[:, column].copy()

    for column in (None, *range(moments.grid.bins)):
        suffix, index = ("", symbol) if column is None else (f"_bin{column}", f"{symbol},{column}")
        tables = moments.numbers, moments.energies, moments.weighted_slopes
        number, energy, slope = (reduced(table, column) for table in tables)
        for name, values, units, letter in (
            ("number", number, "cm**-3", "n"),
            ("energy", energy, "erg/cm**3", r"\epsilon"),
        ):
            sample = functools.partial(stored.sample, values=values)
            yield Definition(
                f"{stem}_{name}_density{suffix}", sample, units, f"{letter}_{{{index}}}"
            )
        mean = functools.partial(stored.mean, weighted=slope, weight=energy)
        yield Definition(f"{stem}_log_slope{suffix}", mean, "", f"q_{{{index}}}", take_log=False)
    sample = functools.partial(stored.sample, values=moments.pressure)
    yield Definition(f"{stem}_pressure", sample, "dyn/cm**2", f"P_{{{symbol}}}")


def definitions(stored: Stored, has_gas: bool) -> Iterator[Definition]:
    """``has_gas`` is whether the dataset has the fields from which the run read its gas."""
    everyone = [Moments(stored, species) for species in stored.species.values()]
    for moments in everyone:
        yield from _species_fields(stored, moments)

    def total() -> np.ndarray:
        return np.sum([stored.values(moments.pressure) for moments in everyone], axis=0)

    def ratio(data: Any) -> np.ndarray:
        return stored.sample(data, total) / stored.gas(data).pressure(data)

    yield Definition(
        "cr_pressure", lambda data: stored.sample(data, total), "dyn/cm**2", r"P_{\mathrm{CR}}"
    )
    if has_gas:
        yield Definition("cr_pressure_ratio", ratio, "", r"P_{\mathrm{CR}}/P_{\mathrm{th}}")

    def mach() -> np.ndarray:
        return stored.read("cells/mach").astype(float)

    def is_shock() -> np.ndarray:
        return np.sign(mach())

    if stored.result.record["settings"]["injection"] is not None:
        mean = functools.partial(stored.mean, weighted=mach, weight=is_shock, dilute=False)
        yield Definition("shock_mach_number", mean, "", r"\mathcal{M}_{\mathrm{shock}}")
