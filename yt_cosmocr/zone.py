"""The momentum solver for one parcel of gas, with no dataset."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.evolution.budget import Budget
from yt_cosmocr.evolution.interval import advance
from yt_cosmocr.evolution.state import CosmicRays
from yt_cosmocr.fields.spectrum import Spectrum, spectrum_of_row
from yt_cosmocr.gas.history import AtRest, GasHistory, LagrangianPath, Substep
from yt_cosmocr.physics.gas import Gas, GasState, state_of_gas
from yt_cosmocr.physics.plasma import FermiII
from yt_cosmocr.physics.species import Species, check_species
from yt_cosmocr.units import Quantity, as_quantity, check_number, scalar, to_cgs

DEFAULT_STEPS = 64


def _single(gas: Gas) -> GasState:
    conditions, names = (
        state_of_gas(gas),
        ("density", "temperature", "magnetic_energy", "redshift"),
    )
    if any(np.size(getattr(conditions, name)) != 1 for name in names):
        raise SettingsError(
            "A zone's gas has single values. For changing gas, pass a function of time."
        )
    return replace(conditions, **{name: np.ravel(getattr(conditions, name)) for name in names})  # type: ignore[arg-type]


def _history(
    start: GasState,
    end: GasState,
    duration: float,
    power_density: dict[str, float],
    fermi_ii_rate: np.ndarray | None,
) -> GasHistory:
    """Return the history of one element of 1 g, with sources in erg/s/cm^3 by species."""
    mass = np.ones(1)
    path = LagrangianPath(
        start=start,
        end=end,
        duration=np.array([duration]),
        delta_ln_p=np.log(end.density / start.density) / 3,
        ln_hubble_ratio=np.zeros(1),
        mass=mass,
        fermi_ii_rate=fermi_ii_rate,
        source_power={
            name: (power / start.density, power / end.density)
            for name, power in power_density.items()
        },
    )
    return GasHistory(mass, AtRest(mass), [Substep(np.arange(1), path)])


def one_zone(
    species: Species | Sequence[Species],
    gas: Gas | Callable[[Quantity], Gas],
    times: Quantity,
    *,
    fermi_ii: FermiII | None = None,
    steps: int | None = None,
) -> dict[str, list[Spectrum]]:
    """Return each species' spectrum, by name, at each of the rising ``times`` from 0.

    A species starts from its ``initial`` and is fed by its ``source``, and protons feed
    secondaries. ``gas`` may be a function of time, and changes of its density are adiabatic.
    ``steps`` are taken from each time to the next: by default 1, or 64 if the gas is a function or
    if protons that change feed secondaries.
    """
    species, seconds = check_species(species), np.atleast_1d(to_cgs(times, "s", "times", zero=True))
    if seconds.ndim != 1 or np.any(np.diff(seconds) < 0):
        raise SettingsError("times must rise.")
    cosmic_rays, budget = CosmicRays(species), Budget()
    mixture = cosmic_rays.mixture
    if steps is None:
        parents = mixture.protons.species if mixture.protons and mixture.secondaries else None
        changing = callable(gas) or (parents and (parents.processes or parents.source))
        steps = DEFAULT_STEPS if changing else 1
    check_number(
        steps, "steps", lambda n: n == int(n) and 1 <= n <= 1e6, "a whole number from 1 to 1e6"
    )
    rate = (
        np.array([1 / scalar(fermi_ii.acceleration_time, "s", "acceleration_time")])
        if fermi_ii
        else None
    )

    def gas_at(time: float) -> GasState:
        return _single(gas(as_quantity((time, "s"), "", "")) if callable(gas) else gas)

    now, elapsed, number, power = gas_at(0.0), 0.0, {}, {}
    for one in species:
        if one.initial is not None:
            density = scalar(one.initial.number_density, "cm**-3", "number_density", zero=True)
            number[one.name] = density / now.density
        if one.source is not None:
            given = one.source.power_density
            power[one.name] = scalar(given, "erg/s/cm**3", "power_density", zero=True)
    cosmic_rays.start(1, number, budget)
    spectra: dict[str, list[Spectrum]] = {one.name: [] for one in species}
    for time in seconds:
        for end in np.linspace(elapsed, time, int(steps) + 1)[1:] if time > elapsed else ():
            start, now = now, gas_at(end)
            advance(cosmic_rays, _history(start, now, end - elapsed, power, rate), budget)
            elapsed = end
        for population in mixture.populations:
            row = cosmic_rays.spectra[0, population.columns]
            spectra[population.name].append(
                spectrum_of_row(population.species, row, now.density[0])
            )
    return spectra
