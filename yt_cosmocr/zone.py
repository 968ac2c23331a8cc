"""Cosmic rays in one parcel of gas, with no dataset: a gas history of one element."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.evolution.budget import Budget
from yt_cosmocr.evolution.interval import advance
from yt_cosmocr.evolution.state import CosmicRays
from yt_cosmocr.fast.momentum import FastSolver
from yt_cosmocr.fields.spectrum import Spectrum, spectrum_of_row
from yt_cosmocr.gas.history import AtRest, GasHistory, LagrangianPath, Substep
from yt_cosmocr.momentum.solver import MomentumSolver
from yt_cosmocr.physics.gas import Gas, GasState, state_of_gas
from yt_cosmocr.physics.plasma import FermiII
from yt_cosmocr.physics.species import Protons, SecondaryElectrons, Species, check_species
from yt_cosmocr.units import Quantity, as_quantity, check_number, scalar, to_cgs

# Steps from one time to the next where something changes in a way that one step cannot know. Each
# step costs little, but adds the error of one remap.
DEFAULT_STEPS = 64


@dataclass(frozen=True)
class _Zone:
    """One element of 1 g."""

    gas: Gas | Callable[[Quantity], Gas]
    fermi_ii_rate: np.ndarray | None  # (1,) in 1/s
    solver: type[MomentumSolver]

    def gas_at(self, time: float) -> GasState:
        """Return the gas at a ``time`` in s, as (1,) arrays."""
        gas = self.gas(as_quantity((time, "s"), "", "")) if callable(self.gas) else self.gas
        state = state_of_gas(gas)
        names = ("density", "temperature", "magnetic_energy", "redshift")
        if any(np.size(getattr(state, name)) != 1 for name in names):
            raise SettingsError(
                "A zone's gas has single values. For changing gas, pass a function of time."
            )
        return replace(state, **{name: np.ravel(getattr(state, name)) for name in names})  # type: ignore[arg-type]

    def history(
        self, start: GasState, end: GasState, duration: float, power_density: dict[str, float]
    ) -> GasHistory:
        """Return one step, with sources in erg/s/cm^3 by species."""
        mass = np.ones(1)
        path = LagrangianPath(
            start=start,
            end=end,
            duration=np.array([duration]),
            delta_ln_p=np.log(end.density / start.density) / 3,
            ln_hubble_ratio=np.zeros(1),
            mass=mass,
            fermi_ii_rate=self.fermi_ii_rate,
            source_power={
                name: (power / start.density, power / end.density)
                for name, power in power_density.items()
            },
        )
        return GasHistory(mass, AtRest(mass), [Substep(np.arange(1), path)])

    def run(
        self, species: Sequence[Species], seconds: np.ndarray, steps: int
    ) -> dict[str, list[Spectrum]]:
        gas = self.gas_at(0.0)
        per_gram = {}
        power_density = {}
        for one in species:
            if one.initial is not None:
                number = scalar(one.initial.number_density, "cm**-3", "number_density", zero=True)
                per_gram[one.name] = number / gas.density
            if one.source is not None:
                power = scalar(one.source.power_density, "erg/s/cm**3", "power_density", zero=True)
                power_density[one.name] = power
        budget = Budget()
        cosmic_rays = CosmicRays(species, solver=self.solver)
        cosmic_rays.start(1, per_gram, budget)
        spectra: dict[str, list[Spectrum]] = {one.name: [] for one in species}
        for earlier, later in pairwise([0.0, *seconds]):
            times = np.linspace(earlier, later, steps + 1) if later > earlier else ()
            for begin, finish in pairwise(times):
                start = gas
                gas = self.gas_at(finish)
                advance(
                    cosmic_rays, self.history(start, gas, finish - begin, power_density), budget
                )
            for population in cosmic_rays.species.populations:
                own = cosmic_rays.spectra[0, population.columns]
                spectrum = spectrum_of_row(population.species, own, gas.density[0])
                spectra[population.name].append(spectrum)
        return spectra


def one_zone(
    species: Species | Sequence[Species],
    gas: Gas | Callable[[Quantity], Gas],
    times: Quantity,
    *,
    fermi_ii: FermiII | None = None,
    steps: int | None = None,
    _solver: type[MomentumSolver] = FastSolver,
) -> dict[str, list[Spectrum]]:
    """Follow cosmic rays in one parcel of gas, with no dataset.

    This solves the transport equation (Miniati 2001, eq. 1) without its terms in space or shocks.

    Parameters
    ----------
    species : Species or list of Species
        Each starts from its ``initial`` and is fed by its ``source``. Protons feed secondaries.
    gas : Gas or callable
        The gas, or a function from a time with units to it. Changes of density are adiabatic.
    times : quantity
        One time, or rising ones, counted from 0. For example ``([0.1, 1], "Gyr")``.
    fermi_ii : FermiII, optional
        Second-order Fermi acceleration, with an ``acceleration_time`` that is a quantity.
    steps : int, optional
        The steps from each time to the next. By default 64 if the gas is a function, and for
        secondaries whose parent protons change. Otherwise 1.

    Other Parameters
    ----------------
    _solver : class, optional
        For developers, and not a stable interface: the momentum solver. Pass
        ``yt_cosmocr.momentum.reference.ReferenceSolver``, or a subclass with your own operator.

    Returns
    -------
    dict
        For each species' name, a list with its :class:`Spectrum` at each of ``times``.

    Examples
    --------
    After 1 Gyr in 3 microgauss, no electron is left above 1 GeV/c:

    >>> import yt_cosmocr as cr
    >>> electrons = cr.PrimaryElectrons(initial=cr.PowerLaw(4.3, (1e-9, "cm**-3")))
    >>> gas = cr.Gas(number_density=(1e-3, "cm**-3"), magnetic_field=(3, "uG"))
    >>> first, last = cr.one_zone(electrons, gas, ([0, 1], "Gyr"))["primary_electron"]
    >>> above = last.edges[:-1].to_value("GeV/c") > 1
    >>> bool(first.number_density[above].all()), bool(last.number_density[above].any())
    (True, False)
    """
    species = check_species(species)
    seconds = np.atleast_1d(to_cgs(times, "s", "times", zero=True))
    if seconds.ndim != 1 or np.any(np.diff(seconds) < 0):
        raise SettingsError("times must rise.")
    rate = None
    if fermi_ii:
        rate = np.array([1 / scalar(fermi_ii.acceleration_time, "s", "acceleration_time")])
    zone = _Zone(gas, rate, _solver)
    if steps is not None:
        check_number(
            steps, "steps", lambda n: n == int(n) and 1 <= n <= 1e6, "a whole number from 1 to 1e6"
        )
        return zone.run(species, seconds, int(steps))
    if callable(gas):
        return zone.run(species, seconds, DEFAULT_STEPS)
    spectra = zone.run(species, seconds, 1)
    # Secondaries get their many steps in a run of their own, which changes no other species.
    family = [one for one in species if isinstance(one, Protons | SecondaryElectrons)]
    if len(family) == 2 and (family[0].processes or family[0].source):
        name = SecondaryElectrons.name
        spectra[name] = zone.run(family, seconds, DEFAULT_STEPS)[name]
    return spectra
