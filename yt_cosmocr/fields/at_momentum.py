"""Fields at a momentum of the user's choice."""

import functools
from typing import Any

import numpy as np
import unyt

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.fast.momentum import at_momentum
from yt_cosmocr.fields import registry
from yt_cosmocr.fields.moments import SYMBOLS
from yt_cosmocr.fields.registry import Definition, Field, tag
from yt_cosmocr.fields.stored import Stored
from yt_cosmocr.physics.constants import GEV, C
from yt_cosmocr.physics.gas import GasState, gas_from
from yt_cosmocr.physics.losses import Loss, plain_rate
from yt_cosmocr.physics.species import Species
from yt_cosmocr.units import Quantity, momentum_to_cgs

_YEAR = float(unyt.unyt_quantity(1, "yr").to("s"))


def _one_momentum(momentum: Quantity) -> float:
    value = momentum_to_cgs(momentum, "momentum")
    if np.size(value) != 1:
        raise SettingsError("momentum must be one value.")
    return float(np.ravel(value)[0])


def add_momentum_fields(
    ds: Any, momentum: Quantity, species: str | Species = "proton", *, prefix: str = ""
) -> list[Field]:
    """Add the number density per ln p, and the slope, at one momentum. Return their names."""
    attachment, p = registry.attachment(ds, prefix), _one_momentum(momentum)
    stored, one, gev = attachment.stored, attachment.species(species), p * C / GEV
    x, edges = np.log(p / (one.mass * C)), one.grid.edges
    if not edges[0] - 1e-6 <= x <= edges[-1] + 1e-6:
        low, high = one.momentum_edges.d[[0, -1]]
        raise SettingsError(f"{gev:g} GeV/c is off the {one.name} grid, {low:g} to {high:g} GeV/c.")

    def number() -> np.ndarray:
        return at_momentum(one.grid, stored.rows(one.name), x)[0] * stored.density

    def weighted() -> np.ndarray:
        return np.multiply(*at_momentum(one.grid, stored.rows(one.name), x)) * stored.density

    at, where = f"at_{tag(gev)}GeV", rf"_{{{SYMBOLS[one.name]}}}({gev:g}\,\mathrm{{GeV}}/c)"
    density = functools.partial(stored.sample, values=number)
    slope = functools.partial(stored.mean, weighted=weighted, weight=number)
    definitions = [
        Definition(f"cr_{one.name}_number_density_{at}", density, "cm**-3", rf"(dn/d\ln p){where}"),
        Definition(f"cr_{one.name}_log_slope_{at}", slope, "", f"q{where}", take_log=False),
    ]
    return attachment.add(ds, definitions)


def _cooling_time(
    data: Any, stored: Stored, losses: tuple[Loss, ...], momentum: float
) -> np.ndarray:
    fields = stored.gas(data)
    with np.errstate(divide="ignore"):
        magnetic = fields.magnetic_strength(data) ** 2 / (8 * np.pi)
        state = fields.density(data), fields.temperature(data), magnetic
        gas = gas_from(GasState(*state, stored.redshift, stored.plasma.hydrogen_fraction))
        return (
            momentum
            / _YEAR
            / sum((plain_rate(loss, momentum, gas) for loss in losses), 0 * magnetic)
        )


def add_cooling_time_fields(
    ds: Any, momentum: Quantity, species: str | Species = "primary_electron", *, prefix: str = ""
) -> list[Field]:
    """Add p / (-dp/dt) at one momentum. Return the names: all losses together, then each alone.

    A name stands for the run's losses. Pass a species object for others, or for losses of your own
    after ``load``. The time is infinite where a process does not act.
    """
    attachment, p = registry.attachment(ds, prefix), _one_momentum(momentum)
    stored, gev = attachment.stored, p * C / GEV
    one = species if isinstance(species, Species) else attachment.species(species)
    if one is not species:
        used = stored.result.record["settings"]["species"][one.name]["losses"]
        if len(used) != len(one.processes):
            raise SettingsError(
                f"The {one.name}s of this run had losses of your own, whose code is not stored. "
                "Pass the species object that you gave to evolve."
            )
    if not one.processes:
        raise SettingsError(f"The {one.name}s have no losses, and so no cooling time.")
    where = rf"({gev:g}\,\mathrm{{GeV}}/c)"
    groups = {"": one.processes} | {f"{loss.name}_": (loss,) for loss in one.processes}
    definitions = [
        Definition(
            f"cr_{one.name}_{name}cooling_time_at_{tag(gev)}GeV",
            functools.partial(_cooling_time, stored=stored, losses=losses, momentum=p),
            "yr",
            rf"t_{{\mathrm{{{name.strip('_').replace('_', ',') or 'cool'}}}}}{where}",
        )
        for name, losses in groups.items()
    ]
    return attachment.add(ds, definitions)
