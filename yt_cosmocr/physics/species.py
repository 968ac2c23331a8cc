"""The kinds of cosmic ray, each with its momentum grid, losses, initial spectrum and source.

f(p) is the distribution function, with dn = 4 pi p^2 f(p) dp. Its slope is q = -d ln f / d ln p.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
import unyt

from yt_cosmocr.docstrings import inherit_parameters
from yt_cosmocr.errors import SettingsError
from yt_cosmocr.momentum.grid import MomentumGrid
from yt_cosmocr.physics import losses as loss_models
from yt_cosmocr.physics.constants import GEV, C
from yt_cosmocr.units import (
    FieldName,
    Quantity,
    check_number,
    is_field_name,
    momentum_to_cgs,
    scalar,
)

# Results converge with far fewer bins, and each costs 8 bytes a cell in every copy of the spectra.
MAX_BINS = 256
# A grid's p / m c: from about the thermal momentum to beyond what shocks in clusters reach.
MOMENTUM_RANGE = (1e-4, 1e10)
# A bin's width in ln p. The solver works in single precision, in which a much narrower bin has no
# measurable slope, and a steep power law underflows across a much wider one.
BIN_WIDTH_RANGE = (0.005, 7.0)
# The slope of a user's power law. It is far wider than the 4 to 7 of shocks above Mach 1.5.
SLOPE_RANGE = (-5, 20)
# Above this p / m c, the built-in losses of protons are nearly all to pions, and so go as p.
PION_DOMINATED_MOMENTUM = 5
SCHEMES = ("two_moment", "constant_curvature")


def _check_slope(slope: float) -> None:
    low, high = SLOPE_RANGE
    check_number(slope, "slope", lambda q: low <= q <= high, f"a number from {low} to {high}")


@dataclass(frozen=True)
class PowerLaw:
    """An initial spectrum f ~ p^-slope over the whole momentum grid.

    Parameters
    ----------
    slope : float
        From -5 to 20. A strong shock makes 4, which is dn/dE ~ E^-2 for relativistic particles.
    number_density : quantity or yt field name
        The proper number density of all particles on the grid, such as cm**-3.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> protons = cr.Protons(initial=cr.PowerLaw(4.3, (1e-10, "cm**-3")))
    >>> gas = cr.Gas(number_density=(1e-3, "cm**-3"))
    >>> (spectrum,) = cr.one_zone(protons, gas, (0, "Myr"))["proton"]
    >>> print(f"{spectrum.number_density.sum():.2e}")
    1.00e-10 cm**(-3)
    """

    slope: float
    number_density: Quantity | FieldName

    def __post_init__(self) -> None:
        _check_slope(self.slope)
        if not is_field_name(self.number_density):
            scalar(self.number_density, "cm**-3", "number_density", zero=True)


@dataclass(frozen=True)
class Source:
    """A continuous source j ~ p^-slope over the whole momentum grid, such as an AGN or supernovae.

    It adds to the term j of the transport equation (Miniati 2001, section 2, eq. 1).

    Parameters
    ----------
    slope : float
        From -5 to 20.
    power_density : quantity or yt field name
        The kinetic energy released on the grid per proper volume and time, such as erg/s/cm**3.
    efficiency : float, default 1
        A factor on ``power_density``.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> source = cr.Source(4.2, (1e-27, "erg/s/cm**3"), efficiency=0.1)
    >>> protons = cr.Protons(source=source, losses=None)
    >>> gas = cr.Gas(number_density=(1e-3, "cm**-3"))
    >>> (spectrum,) = cr.one_zone(protons, gas, (1e15, "s"))["proton"]
    >>> print(f"{spectrum.energy_density.sum():.2e}")
    1.00e-13 erg/cm**3
    """

    slope: float
    power_density: Quantity | FieldName
    efficiency: float = 1.0

    def __post_init__(self) -> None:
        _check_slope(self.slope)
        check_number(self.efficiency, "efficiency", lambda x: x >= 0, "zero or more")
        if not is_field_name(self.power_density):
            scalar(self.power_density, "erg/s/cm**3", "power_density", zero=True)


@dataclass(frozen=True, eq=False)
class Species:
    """The settings that all species have.

    Parameters
    ----------
    p_min, p_max : quantity, optional
        The ends of a momentum grid of equal steps in ln p, as momenta or as energies p c, such
        as ``(0.1, "GeV")``. p / m c must lie from 1e-4 to 1e10. By default the default grid's.
    bins : int, optional
        The number of those steps, at most 256. By default they are as fine as the default grid's
        finest bin.
    edges : quantity, optional
        Any rising momenta, in place of ``p_min``, ``p_max`` and ``bins``.
    initial : PowerLaw, optional
        The spectrum at the first snapshot. By default there are no cosmic rays.
    losses : str, list or None, default "physical"
        ``"physical"``, ``"published"`` for the rates as the paper prints them, ``None`` for
        adiabatic changes only, or a list of such names and :class:`~yt_cosmocr.losses.Loss`
        objects.
    scheme : {"two_moment", "constant_curvature"}, default "two_moment"
        Follow each bin's number and energy (Miniati 2001, section 3.2), or its number alone
        (section 3.1), which suits only protons.
    source : Source, optional
        A continuous source.
    """

    p_min: Quantity = None
    p_max: Quantity = None
    bins: int | None = None
    _: KW_ONLY
    edges: Quantity = None
    initial: PowerLaw | None = None
    losses: str | Sequence[loss_models.Loss] | None = "physical"
    scheme: str = "two_moment"
    source: Source | None = None

    name: ClassVar[str]
    particle: ClassVar[str]
    default_edges: ClassVar[np.ndarray]  # GeV/c

    def __post_init__(self) -> None:
        if self.scheme not in SCHEMES:
            raise SettingsError(f"scheme must be one of {SCHEMES}, but is {self.scheme!r}.")
        for name, kind in (("initial", PowerLaw), ("source", Source)):
            if not isinstance(getattr(self, name), kind | None):
                raise SettingsError(f"{name} must be a {kind.__name__} or None.")
        # Building these refuses a bad grid or loss at once, not in the middle of a run.
        _ = self.grid, self.processes

    @property
    def mass(self) -> float:
        """The particle's mass in g."""
        return loss_models.MASS[self.particle]

    @property
    def momentum_edges(self) -> unyt.unyt_array:
        """The edges of the momentum bins, in GeV/c."""
        return unyt.unyt_array(np.exp(self.grid.edges) * self.mass * C**2 / GEV, "GeV/c")

    def _edges(self) -> np.ndarray:
        """Return the edges in g cm/s."""
        default = self.default_edges * GEV / C
        chosen = (self.p_min, self.p_max, self.bins)
        if self.edges is not None:
            if any(value is not None for value in chosen):
                raise SettingsError("Give either edges, or p_min, p_max and bins, but not both.")
            edges = self.edges
            if isinstance(edges, list) and all(
                isinstance(e, tuple | unyt.unyt_array) for e in edges
            ):
                return np.array([momentum_to_cgs(edge, "edges") for edge in edges])
            return np.atleast_1d(momentum_to_cgs(edges, "edges"))
        if all(value is None for value in chosen):
            return default
        low = default[0] if self.p_min is None else momentum_to_cgs(self.p_min, "p_min")
        high = default[-1] if self.p_max is None else momentum_to_cgs(self.p_max, "p_max")
        if np.size(low) != 1 or np.size(high) != 1 or low >= high:
            raise SettingsError("p_min and p_max must be single momenta, with p_min below p_max.")
        bins: Any = self.bins
        if bins is None:
            finest = np.diff(np.log(default)).min()
            round_off = 1e-9  # so that a whole number of bins is not rounded up
            bins = int(np.ceil(np.log(high / low) / finest - round_off))
        check_number(
            bins,
            "bins",
            lambda n: isinstance(n, Integral) and 1 <= n <= MAX_BINS,
            f"a whole number from 1 to {MAX_BINS}",
        )
        return np.geomspace(np.ravel(low)[0], np.ravel(high)[0], bins + 1)

    @cached_property
    def grid(self) -> MomentumGrid:
        """The momentum grid, in the solver's form."""
        edges = self._edges() / (self.mass * C)
        if edges.ndim != 1 or not 2 <= len(edges) <= MAX_BINS + 1 or np.any(np.diff(edges) <= 0):
            raise SettingsError(f"edges must be 2 to {MAX_BINS + 1} rising momenta.")
        if edges[0] < MOMENTUM_RANGE[0] or edges[-1] > MOMENTUM_RANGE[1]:
            low, high = np.array(MOMENTUM_RANGE) * self.mass * C**2 / GEV
            raise SettingsError(f"{self.name} momenta must lie from {low:.3g} to {high:.3g} GeV/c.")
        widths = np.diff(np.log(edges))
        if widths.min() < BIN_WIDTH_RANGE[0] or widths.max() > BIN_WIDTH_RANGE[1]:
            low, high = np.exp(BIN_WIDTH_RANGE)
            raise SettingsError(
                f"Each bin must span a factor from {low:.3f} to {high:.0f} in momentum. "
                "Change the number of bins."
            )
        if self.scheme == "constant_curvature" and len(edges) < 4:
            raise SettingsError('scheme="constant_curvature" needs at least 3 bins.')
        built_in = self.losses is None or isinstance(self.losses, str)
        smooth_above = PION_DOMINATED_MOMENTUM if self.particle == "proton" and built_in else np.inf
        return MomentumGrid(edges, self.scheme == "constant_curvature", smooth_above)

    @cached_property
    def processes(self) -> tuple[loss_models.Loss, ...]:
        """The loss objects that ``losses`` stands for."""
        sets = {"physical": loss_models.physical, "published": loss_models.published}
        given: Any = [] if self.losses is None else self.losses
        found: list[loss_models.Loss] = []
        for item in given if isinstance(given, list | tuple) else [given]:
            if isinstance(item, str) and item in sets:
                found += sets[item](self.particle)
            elif not isinstance(item, loss_models.Loss):
                raise SettingsError(
                    'losses must be "physical", "published", None or a list of '
                    f"yt_cosmocr.losses.Loss objects, but holds {item!r}."
                )
            elif item.particle not in (None, self.particle):
                raise SettingsError(f"The loss {item.name!r} does not act on a {self.particle}.")
            else:
                found.append(item)
        return tuple(found)


@inherit_parameters
class Protons(Species):
    """Cosmic-ray protons, injected at shocks.

    The default grid has 12 bins from 0.1 to 1e6 GeV/c: six of a quarter decade, where Coulomb
    losses bend the spectrum and pions are first made, one of a half, and five of a decade.

    The top of this grid is also where shock acceleration ends. A capped or fixed efficiency spreads
    its energy up to there, so ``p_max`` also sets the number of primary electrons.

    Parameters
    ----------
    {inherited}

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> protons = cr.Protons((1, "GeV"), (1e3, "GeV"), bins=3, losses="published")
    >>> protons.momentum_edges.to_value("GeV/c").round(3).tolist()
    [1.0, 10.0, 100.0, 1000.0]
    """

    name = "proton"
    particle = "proton"
    default_edges = 10.0 ** np.array([-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 1, 2, 3, 4, 5, 6])


@inherit_parameters
class PrimaryElectrons(Species):
    """Electrons injected at shocks, with a fixed fraction of the protons' f(p).

    The default grid has 12 equal bins from 0.05 to 200 GeV/c.

    Parameters
    ----------
    {inherited}

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> electrons = cr.PrimaryElectrons(p_min=(2, "MeV"), bins=20)
    >>> electrons.momentum_edges.to_value("GeV/c")[[0, -1]].round(3).tolist()
    [0.002, 200.0]
    """

    name = "primary_electron"
    particle = "electron"
    default_edges = np.geomspace(0.05, 200, 13)


@inherit_parameters
class SecondaryElectrons(Species):
    """Electrons and positrons from collisions of cosmic-ray protons with the gas.

    See Miniati (2001), section 3.6. The default grid has 12 equal bins from 0.05 to 200 GeV/c.

    Parameters
    ----------
    {inherited}

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> parents = cr.Protons(initial=cr.PowerLaw(4.3, (1e-9, "cm**-3")), losses=None)
    >>> gas = cr.Gas(number_density=(1e-3, "cm**-3"))
    >>> spectra = cr.one_zone([parents, cr.SecondaryElectrons()], gas, (1, "Gyr"))
    >>> bool(spectra["secondary_electron"][0].number_density.min() > 0)
    True
    """

    name = "secondary_electron"
    particle = "electron"
    default_edges = PrimaryElectrons.default_edges


KINDS = {kind.name: kind for kind in (Protons, PrimaryElectrons, SecondaryElectrons)}


def check_species(species: Species | Sequence[Species] | None) -> list[Species]:
    """Return the species of a run in their fixed order, which puts parents first."""
    if species is None:
        return [kind() for kind in KINDS.values()]
    given: list[Any] = list(species) if isinstance(species, list | tuple) else [species]
    if not given or not all(isinstance(one, tuple(KINDS.values())) for one in given):
        raise SettingsError(
            "species must be a list of Protons(...), PrimaryElectrons(...) or "
            f"SecondaryElectrons(...), but is {species!r}."
        )
    by_name = {one.name: one for one in given}
    if len(by_name) < len(given):
        raise SettingsError("species lists the same kind of particle twice.")
    secondaries = by_name.get(SecondaryElectrons.name)
    orphaned = secondaries and Protons.name not in by_name
    if orphaned and secondaries and secondaries.initial is None and secondaries.source is None:
        raise SettingsError("SecondaryElectrons are made by protons: add Protons() to species.")
    return [by_name[name] for name in KINDS if name in by_name]
