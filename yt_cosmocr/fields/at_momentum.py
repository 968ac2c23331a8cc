"""Fields at a momentum of the user's choice."""

import functools
from typing import Any

import numpy as np
import unyt

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.fast.momentum import at_momentum
from yt_cosmocr.fields import registry
from yt_cosmocr.fields.moments import SYMBOLS, Moments
from yt_cosmocr.fields.registry import Definition, Field, tag
from yt_cosmocr.fields.stored import Stored
from yt_cosmocr.physics.constants import GEV, C
from yt_cosmocr.physics.gas import GasState, gas_from
from yt_cosmocr.physics.losses import Loss, plain_rate
from yt_cosmocr.physics.species import Species
from yt_cosmocr.units import Quantity, momentum_to_cgs

_YEAR = float(unyt.unyt_quantity(1, "yr").to("s"))
# In ln p. A momentum typed to seven figures as the end of the grid counts as on it.
_EDGE_TOLERANCE = 1e-6


def _one_momentum(momentum: Quantity) -> float:
    value = momentum_to_cgs(momentum, "momentum")
    if np.size(value) != 1:
        raise SettingsError("momentum must be one value.")
    return float(np.ravel(value)[0])


def add_momentum_fields(
    ds: Any, momentum: Quantity, species: str | Species = "proton", *, prefix: str = ""
) -> list[Field]:
    """Add fields of the number density per ln p, and of the slope, at one momentum.

    They are dn / d ln p = 4 pi p^3 f(p) and q = -d ln f / d ln p, from the power law in the bin
    that holds p (Miniati 2001, section 3.1, eq. 7).

    Parameters
    ----------
    ds : yt dataset
        A snapshot of a run, such as ``run[-1]``.
    momentum : quantity
        p, or the energy p c, such as ``(10, "GeV")``. It must lie on the species' grid.
    species : str or species, default "proton"
        One of the run's species, or its name.
    prefix : str, default ""
        The prefix under which the run was attached.

    Returns
    -------
    list of field names
        The number density, in cm^-3 or the dataset's own unit system, and the slope.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> ds = cr.evolve(cr.sample_series()[-2:], progress=False)[-1]
    >>> number, slope = cr.add_momentum_fields(ds, (10, "GeV"))
    >>> slope
    ('gas', 'cr_proton_log_slope_at_10GeV')
    """
    attachment = registry.attachment(ds, prefix)
    stored = attachment.stored
    one = attachment.species(species)
    p = _one_momentum(momentum)
    gev = p * C / GEV
    log_p = np.log(p / (one.mass * C))
    if not one.grid.edges[0] - _EDGE_TOLERANCE <= log_p <= one.grid.edges[-1] + _EDGE_TOLERANCE:
        low, high = one.momentum_edges.d[[0, -1]]
        raise SettingsError(f"{gev:g} GeV/c is off the {one.name} grid, {low:g} to {high:g} GeV/c.")

    def number() -> np.ndarray:
        per_gram, _ = at_momentum(one.grid, stored.rows(one.name), log_p)
        return per_gram * stored.density

    def weighted_slope() -> np.ndarray:
        per_gram, slope = at_momentum(one.grid, stored.rows(one.name), log_p)
        return slope * per_gram * stored.density

    at = f"at_{tag(gev)}GeV"
    label = rf"_{{{SYMBOLS[one.name]}}}({gev:g}\,\mathrm{{GeV}}/c)"
    density = functools.partial(stored.sample, values=number)
    slope = Moments(stored, one).slope_field(weighted_slope, number)
    definitions = [
        Definition(f"cr_{one.name}_number_density_{at}", density, "cm**-3", rf"(dn/d\ln p){label}"),
        Definition(f"cr_{one.name}_log_slope_{at}", slope, "", f"q{label}", take_log=False),
    ]
    return attachment.add(ds, definitions)


def _cooling_time(
    data: Any, stored: Stored, losses: tuple[Loss, ...], momentum: float
) -> np.ndarray:
    """Return p / (-dp/dt) in years in a data object's cells, for a ``momentum`` in g cm/s."""
    fields = stored.gas(data)
    with np.errstate(divide="ignore"):
        magnetic_energy = fields.magnetic_strength(data) ** 2 / (8 * np.pi)
        state = GasState(
            fields.density(data),
            fields.temperature(data),
            magnetic_energy,
            stored.redshift,
            stored.plasma.hydrogen_fraction,
        )
        gas = gas_from(state)
        rates = (plain_rate(loss, momentum, gas) for loss in losses)
        return momentum / _YEAR / sum(rates, np.zeros_like(magnetic_energy))


def add_cooling_time_fields(
    ds: Any, momentum: Quantity, species: str | Species = "primary_electron", *, prefix: str = ""
) -> list[Field]:
    """Add fields of the cooling time at one momentum.

    It is t = p / (-dp/dt) (Miniati 2001, section 3.7, eq. 59), in each cell's gas and magnetic
    field and at the snapshot's redshift. It is infinite where a process does not act.

    Parameters
    ----------
    ds : yt dataset
        A snapshot of a run, such as ``run[-1]``.
    momentum : quantity
        p, or the energy p c, such as ``(5, "GeV")``.
    species : str or species, default "primary_electron"
        A name stands for the run's species and its losses. Pass a species object for other losses,
        or for losses of your own after `load`.
    prefix : str, default ""
        The prefix under which the run was attached.

    Returns
    -------
    list of field names
        The time in years for all losses together, and then for each alone.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> ds = cr.evolve(cr.sample_series()[-2:], progress=False)[-1]
    >>> together, *each = cr.add_cooling_time_fields(ds, (5, "GeV"))
    >>> print(f"{ds.all_data()[together].max():.1e}")
    2.4e+08 yr
    """
    attachment = registry.attachment(ds, prefix)
    stored = attachment.stored
    p = _one_momentum(momentum)
    gev = p * C / GEV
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
    at = rf"({gev:g}\,\mathrm{{GeV}}/c)"
    groups = {"": one.processes} | {f"{loss.name}_": (loss,) for loss in one.processes}
    definitions = [
        Definition(
            f"cr_{one.name}_{name}cooling_time_at_{tag(gev)}GeV",
            functools.partial(_cooling_time, stored=stored, losses=losses, momentum=p),
            "yr",
            rf"t_{{\mathrm{{{name.strip('_').replace('_', ',') or 'cool'}}}}}{at}",
        )
        for name, losses in groups.items()
    ]
    return attachment.add(ds, definitions)
