"""The reference momentum solver: plain numpy, one spectrum at a time, in double precision.

Read it beside sections 3.1 and 3.2 of Miniati (2001), whose equation numbers these are. Momentum
is x = ln(p / m c), kinetic energy T is in m c^2, and amounts are per gram of gas. One step is:

1. Give each bin the power law that has its number and energy (eq. 7): ``reconstruct``.
2. Trace each bin edge back along its characteristic (eq. 19): ``Characteristics``.
3. Cut the power laws there, so that each piece ends in one bin (eq. 17): ``particles_of``.
4. Cool the pieces, and add up their number and energy by bin (eqs. 15 and 26): ``cooled``.

``remap`` takes these four in turn, and reconstruction.py holds the first.
The kernels in fast/momentum are the optimised twin of this file, and a test holds the two together.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel  # (e^z - 1) / z, the mean of exp(z t) for t from 0 to 1

from yt_cosmocr.momentum import thresholds as limits
from yt_cosmocr.momentum.grid import MomentumGrid, Selection
from yt_cosmocr.momentum.reconstruction import (
    BinnedSpectrum,
    PowerLawBin,
    constant_curvature,
    energy_at,
    in_birth_momentum,
    inflow_bin,
    mean_energy,
    reconstruct,
    two_point_rule,
)
from yt_cosmocr.momentum.solver import (
    Changes,
    InjectedPowerLaw,
    LossHistory,
    MomentumSolver,
    SourceHistory,
)

# The two Gauss-Legendre points of the range from 0 to 1.
GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


@dataclass(frozen=True)
class Step:
    """Steady conditions, under which particles of ages ``youngest`` to ``oldest`` have lived."""

    duration: float  # s; the unit of the ages
    rates: dict[str, np.ndarray]  # r = -(dp/dt) / p of each process at the grid's nodes, 1/s
    delta_ln_p: float  # adiabatic
    mass: float  # g of gas, by which changes are weighted
    youngest: float = 1.0
    oldest: float = 1.0
    inflow: bool = True  # whether compression lifts particles from below the grid


class Characteristics:
    """The paths of particles under losses (eq. 19). Times are in units of the step's duration.

    With the cooling time t_cool = 1 / r, a particle takes the time

        tau(x) = integral of t_cool dx

    to reach the bottom of the grid. Cooling for a time t is tau -> tau - t, however stiff it is.
    """

    def __init__(self, nodes: np.ndarray, step: Step) -> None:
        rate = step.duration * sum(step.rates.values(), np.zeros(len(nodes)))
        rate = np.minimum(rate + limits.MIN_RATE, limits.MAX_RATE)
        # The whole adiabatic change is made first. Taking r at x - delta_ln_p / 2 then equals
        # half of that change, the losses, and the other half (Strang splitting). Both the
        # gradient of ln r and the exponential are rational forms, which a jump in r cannot upset.
        contrast = np.diff(rate) / (rate[1:] + rate[:-1])
        gradient = np.pad((2 * contrast + 2 / 3 * contrast**3) / np.diff(nodes), 1, "edge")
        half = np.clip(step.delta_ln_p / 4 * (gradient[1:] + gradient[:-1]) / 2, -0.5, 0.5)
        self.nodes = nodes
        self.root_time = np.sqrt((1 + half) / (1 - half) / rate)  # sqrt(t_cool) at the nodes
        # Simpson's rule, for a t_cool that is a power law between two nodes.
        low = self.root_time[:-1]
        high = self.root_time[1:]
        crossing = np.diff(nodes) * (low**2 + 4 * low * high + high**2) / 6
        self.node_tau = np.concatenate([[0], np.cumsum(crossing)])
        self.shortest_time = self.root_time[[0, -1]].min() ** 2  # the unit of spectral age

    def _interpolate(self, value: Any, given: np.ndarray, wanted: np.ndarray, sign: int) -> Any:
        """Between two nodes, the fractions u of x and v of tau obey
        v / (1 - v) = u / (1 - u) * sqrt(lower t_cool / upper t_cool), which is easily inverted."""
        j = np.clip(np.searchsorted(given, value, "right") - 1, 0, len(given) - 2)
        u = np.clip((value - given[j]) / np.maximum(given[j + 1] - given[j], 1e-300), 0, 1)
        weighted = u * (self.root_time[j] / self.root_time[j + 1]) ** sign
        return wanted[j] + (wanted[j + 1] - wanted[j]) * weighted / (weighted + (1 - u))

    def tau(self, x: Any) -> Any:
        return self._interpolate(x, self.nodes, self.node_tau, 1)

    def after(self, x: Any, age: Any) -> Any:
        """Return where a particle at x is after ``age``. It stops at the bottom of the grid."""
        return self._interpolate(self.tau(x) - age, self.node_tau, self.nodes, -1)

    def before(self, x: Any, age: float) -> Any:
        """Return where a particle at x was ``age`` ago, p_u of eq. 19; infinite above the grid."""
        on_grid = self.tau(x) + age <= self.node_tau[-1] * (1 + limits.TOP_TOLERANCE)
        return np.where(on_grid, self.after(x, -age), np.inf)

    def cooling_time(self, x: Any) -> Any:
        return np.interp(x, self.nodes, self.root_time) ** 2


def bent_by_cooling(
    bins: list[PowerLawBin], cut_off: float, spectral_age: float, paths: Characteristics
) -> Iterator[PowerLawBin]:
    """Yield the bins, as power laws in birth momentum y where cooling has bent them."""
    # The age is the time in which the present losses would have aged the spectrum as much. If they
    # are fastest at the top of the grid, the cut-off bounds it too.
    age = spectral_age * paths.shortest_time
    if paths.root_time[-1] < paths.root_time[0]:
        age = min(age, paths.node_tau[-1] - paths.tau(cut_off))
    for law in bins:
        now = np.array([law.start, law.start + law.width])
        birth = paths.before(now, age)
        if age > 0 and birth[1] < np.inf:
            stretch = paths.cooling_time(now) / paths.cooling_time(birth)  # dy/dx
            yield in_birth_momentum(law, birth[1] - birth[0], stretch)
        else:
            yield law


class Particles(NamedTuple):
    """Points that stand for a spectrum."""

    x: np.ndarray
    number: np.ndarray
    weight: np.ndarray  # stands for the number in sums of energy


def particles_of(law: PowerLawBin, cuts: np.ndarray, step: Step, grid: MomentumGrid) -> Particles:
    """Return two Gauss points for each piece of a bin, after the adiabatic change.

    No piece reaches over one of ``cuts``. The number in each is exact (eq. 17).
    """
    start = law.start + step.delta_ln_p
    end = start + law.width
    ends = [start]
    for cut in np.unique([*cuts[(cuts > start) & (cuts < end)], end]):
        while (low := ends[-1]) < cut:
            smooth = low >= limits.RELATIVISTIC and law.birth is None
            count = np.ceil((cut - low) / (limits.MAX_PIECE_WIDTH * (2 if smooth else 1)))
            split = count > 1 and grid.edges[0] <= low < grid.edges[-1]
            ends.append(low + (cut - low) / count if split else cut)
    y = law.to_birth(np.array(ends) - start)
    peak = max(law.number_slope * y[-1], 0)
    offsets = []
    numbers = []
    for low, high in pairwise(y):
        z = law.number_slope * (high - low)
        t, weights = two_point_rule(z)
        ln_highest = max(law.number_slope * low + max(z, 0) - peak, -limits.MAX_EFOLDS)  # of dn/dy
        offsets.append(law.from_birth(low + t * (high - low)))
        numbers.append(weights * np.exp(ln_highest) * (high - low) * exprel(-abs(z)))
    offset = np.concatenate(offsets)
    number = law.number * np.concatenate(numbers) / np.sum(numbers)
    if law.energy is None:
        return Particles(start + offset, number, number)
    # The points are made to hold exactly the bin's energy.
    weight = number * law.energy / (number @ energy_at(law.start + offset))
    return Particles(start + offset, number, weight)


def ages_of(x: np.ndarray, step: Step, paths: Characteristics) -> tuple[np.ndarray, np.ndarray]:
    """Return (points, ages) ages and weights that average over the step's range of ages.

    The range is cut wherever a point passes a node, and each part gets two Gauss points.
    """
    if step.youngest == step.oldest:
        return np.full((len(x), 1), step.oldest), np.ones((len(x), 1))
    passing = paths.tau(x)[:, None] - np.concatenate([[np.inf], paths.node_tau[::-1], [-np.inf]])
    cuts = np.clip(passing, step.youngest, step.oldest)
    ages = np.hstack([cuts[:, :-1] + t * np.diff(cuts) for t in GAUSS_POINTS])
    return ages, np.tile(np.diff(cuts), 2) / (2 * (step.oldest - step.youngest))


class Tracks(NamedTuple):
    """Where the points of a spectrum go. Each array is (points, ages)."""

    first: np.ndarray  # x before cooling; what is off the grid is put at the nearer end
    last: np.ndarray  # x afterwards
    target: np.ndarray  # the bin there, or -1 for what has left the grid
    number: np.ndarray
    weight: np.ndarray


def cooled(points: Particles, step: Step, paths: Characteristics, grid: MomentumGrid) -> Tracks:
    """Move each point down its characteristic, for each of the step's ages."""
    ages, fraction = ages_of(points.x, step, paths)
    x = points.x[:, None]
    on_grid = (x >= grid.edges[0]) & (x < grid.edges[-1])
    first = np.clip(x, grid.edges[0], grid.edges[-1])
    target = np.searchsorted(paths.tau(grid.edges[:-1]), paths.tau(x) - ages, "right") - 1
    return Tracks(
        first=np.broadcast_to(first, ages.shape),
        last=np.where(on_grid, paths.after(first, ages), first),
        target=np.where(on_grid, target, -1),
        number=fraction * points.number[:, None],
        weight=fraction * points.weight[:, None],
    )


def remap(
    grid: MomentumGrid, spectrum: BinnedSpectrum, step: Step, changes: Changes
) -> BinnedSpectrum:
    """Return a spectrum after a step, and add what happened to it to ``changes``."""
    if not any(rate.any() for rate in step.rates.values()):
        step = replace(step, youngest=0.0, oldest=0.0)
    paths = Characteristics(grid.nodes, step)
    bins, cut_off = reconstruct(grid, spectrum)
    inflow = inflow_bin(grid, bins, cut_off, step.delta_ln_p) if step.inflow else []
    if step.youngest == step.oldest > 0 and not grid.number_only:
        bins = list(bent_by_cooling(bins, cut_off, spectrum.spectral_age, paths))

    upstream = [paths.before(grid.edges, age) for age in (step.youngest, step.oldest)]
    cuts = np.concatenate([grid.edges[[0, -1]], *upstream])
    points = Particles(*np.hstack([particles_of(law, cuts, step, grid) for law in inflow + bins]))
    tracks = cooled(points, step, paths, grid)

    stays = tracks.target >= 0
    energies = tracks.weight * energy_at(tracks.last)
    number = np.bincount(tracks.target[stays], tracks.number[stays], grid.bins)
    energy = np.bincount(tracks.target[stays], energies[stays], grid.bins)
    cut_off = paths.after(cut_off + step.delta_ln_p, step.youngest)
    ageing = (step.youngest + step.oldest) / 2 / paths.shortest_time

    # The adiabatic gain is what the ends of the grid and the losses leave unexplained.
    risen = sum(law.number for law in inflow)
    boundary = risen * grid.edge_energy[0] - energies[~stays].sum()
    lost = charge_losses(tracks, step, grid, changes)
    changes.boundary_number += step.mass * (risen - tracks.number[~stays].sum())
    changes.boundary_energy += step.mass * boundary
    changes.adiabatic += step.mass * (energy.sum() - spectrum.energy.sum() - boundary + lost)
    return BinnedSpectrum(number, energy, cut_off, spectrum.spectral_age + ageing)


def charge_losses(tracks: Tracks, step: Step, grid: MomentumGrid, changes: Changes) -> float:
    """Charge the energy lost between each two nodes by the rates there. Returns the sum."""
    lost = np.zeros(len(grid.nodes) - 1)
    for j, ends in enumerate(pairwise(grid.nodes)):
        drop = energy_at(tracks.first.clip(*ends)) - energy_at(tracks.last.clip(*ends))
        lost[j] = np.sum(tracks.weight * drop)
    # It is really lost halfway through the adiabatic change, at lower energies.
    lost *= np.exp(-step.delta_ln_p / 2)
    rates = {name: rate[1:] + rate[:-1] for name, rate in step.rates.items()}
    total = np.maximum(sum(rates.values()), 1e-300)
    for name, rate in rates.items():
        changes.losses[name] -= step.mass * lost @ (rate / total)
    return lost.sum()


class ElementHistory:
    """The ``LossHistory`` of element n, whose docstring defines the progress s."""

    def __init__(self, solver: MomentumSolver, history: LossHistory, n: int) -> None:
        self.terms = solver.terms
        self.duration = history.duration[n]
        self.delta_ln_p = history.delta_ln_p[n]
        self.ln_hubble_ratio = history.ln_hubble_ratio[n]
        self.mass = history.mass[n]
        self.start, self.end = (
            np.append(ends.terms[:, n], ends.thermal_speed_cubed[n]) for ends in history[:2]
        )
        positive = (self.start > 0) & (self.end > 0)
        self.growth = np.log(np.where(positive, self.end, 1) / np.where(positive, self.start, 1))
        # The largest change of the density or of a term's coefficient, in e-folds.
        self.change = np.abs([3 * self.delta_ln_p, *self.growth[:-1]]).max()

    def time(self, s: float) -> float:
        """Return the fraction of the duration that has passed at a progress s."""
        return s * exprel(self.ln_hubble_ratio * s) / exprel(self.ln_hubble_ratio)

    def progress(self, time: float) -> float:
        """The inverse of ``time``."""
        ratio = self.ln_hubble_ratio
        return np.log1p(time * np.expm1(ratio)) / ratio if ratio else time

    def between(self, begin: float, finish: float) -> Step:
        """Return the step between two values of s, with each coefficient averaged over time."""
        span = finish - begin
        geometric = self.start * np.exp(self.growth * begin)
        geometric *= exprel((self.growth + self.ln_hubble_ratio) * span)
        geometric /= exprel(self.ln_hubble_ratio * span)
        linear = self.start + (begin + finish) / 2 * (self.end - self.start)
        *coefficients, thermal_speed_cubed = np.where(self.growth == 0, linear, geometric)
        screening = 1 + thermal_speed_cubed * self.terms.inverse_speed_cubed
        rates: dict[str, Any] = dict.fromkeys(self.terms.names, 0)
        for k, name in enumerate(self.terms.names):
            divisor = screening if self.terms.screened[k] else 1
            rates[name] += coefficients[k] * self.terms.shapes[k] / divisor
        duration = self.duration * (self.time(finish) - self.time(begin))
        return Step(duration, rates, self.delta_ln_p * span, self.mass)

    def substeps(self) -> list[Step]:
        """Return steps of equal progress, within each of which the gas changes little."""
        count = 1
        if self.duration > 0 and self.terms.names:
            change = self.change + abs(self.ln_hubble_ratio)
            count = min(int(change / limits.MAX_CHANGE) + 1, limits.MAX_SUBSTEPS)
        return [self.between(*ends) for ends in pairwise(np.linspace(0, 1, count + 1))]


def age_slices(youngest: float, change: float) -> Iterator[tuple[float, float]]:
    """Yield ranges of age from ``youngest`` to 1 that widen into the past.

    The source or the gas changes by ``change`` e-folds in all.
    """
    efolding = 1 / np.clip(change, *limits.SOURCE_CHANGE_RANGE)
    while youngest < 1:
        length = max(limits.YOUNGEST_CHANGE * efolding, limits.SLICE_GROWTH * youngest)
        length = min(length, limits.MAX_CHANGE * efolding)
        # A remainder of less than half a slice is joined to it.
        oldest = 1.0 if youngest + 1.5 * length > 1 else youngest + length
        yield youngest, oldest
        youngest = oldest


def released(
    grid: MomentumGrid, early: np.ndarray, late: np.ndarray, begin: float, finish: float
) -> np.ndarray:
    """Return the columns of what a source releases between two fractions of its time."""
    middle = (begin + finish) / 2
    if early[grid.total] == 0 or late[grid.total] == 0:
        return (finish - begin) * ((1 - middle) * early + middle * late)
    growth = np.log(late[grid.total] / early[grid.total])
    amount = (finish - begin) * np.exp(growth * begin) * exprel(growth * (finish - begin))
    return amount * ((1 - middle) * early + middle * late / np.exp(growth))


def reaccelerated(grid: MomentumGrid, seeds: BinnedSpectrum, slope: float) -> BinnedSpectrum:
    """Return the spectrum downstream of a shock; see ``MomentumSolver.reaccelerate``."""
    bins, _ = reconstruct(grid, seeds)

    def lifted(x: np.ndarray) -> np.ndarray:
        """Return G(x), to which each power law adds in closed form."""
        total = np.zeros_like(x)
        for law in bins:
            below = np.clip(x - law.start, 0, law.width)
            at_start = law.number / (law.width * exprel(law.number_slope * law.width))
            gathered = (
                np.exp(law.number_slope * below)
                * below
                * exprel((3 - slope - law.number_slope) * below)
            )
            total += at_start * gathered * np.exp((3 - slope) * (x - law.start - below).clip(0))
        return total

    number = np.maximum(seeds.number - np.diff(lifted(grid.edges)), 0)
    energy = np.zeros(grid.bins)
    t = np.linspace(0, 1, limits.SIMPSON_INTERVALS + 1)
    simpson = np.array([1, *([4, 2] * (limits.SIMPSON_INTERVALS // 2))[:-1], 1])
    # G has a kink at the seeds' cut-off, so each side of that has a rule of its own.
    filled = {law.start: law.width for law in bins}
    for i in np.flatnonzero(number):
        low, high = grid.edges[i : i + 2]
        ends = np.array([low, low + filled.get(low, high - low), high])
        x = ends[:-1, None] + np.diff(ends)[:, None] * t
        weights = np.diff(ends)[:, None] * simpson * lifted(x)
        energy[i] = number[i] * np.average(energy_at(x), weights=weights)
    return BinnedSpectrum(number, energy, grid.edges[-1], 0.0)


class ReferenceSolver(MomentumSolver):
    """To try a new loss or operator, override ``step``; docs/momentum.md has examples."""

    def step(self, spectrum: BinnedSpectrum, step: Step, changes: Changes) -> BinnedSpectrum:
        """Return a spectrum after one substep, or a slice of a source at the end of its ages."""
        return remap(self.grid, spectrum, step, changes)

    def _views(self, selection: Selection) -> Iterator[tuple[int, np.ndarray]]:
        own = selection.spectra[:, selection.column :][:, : self.grid.columns]
        return enumerate(own[element] for element in selection.elements)

    def advance(self, selection: Selection, history: LossHistory) -> Changes:
        changes = Changes()
        for n, columns in self._views(selection):
            for step in ElementHistory(self, history, n).substeps():
                if not columns[self.grid.total] > 0:
                    break
                spectrum = self.step(BinnedSpectrum.of(self.grid, columns), step, changes)
                energy = spectrum.energy.sum()
                if self.grid.number_only:
                    spectrum = constant_curvature(self.grid, spectrum)
                columns[:] = spectrum.columns(self.grid)
                changes.rebinning += step.mass * (self.grid.energies(columns).sum() - energy)
        return changes

    def add_source(
        self, selection: Selection, history: LossHistory, source: SourceHistory
    ) -> Changes:
        grid = self.grid
        changes = Changes()
        own = slice(source.column, source.column + grid.columns)
        for n, columns in self._views(selection):
            element = ElementHistory(self, history, n)
            early = source.early[n, own].astype(float)
            late = source.late[n, own].astype(float)
            powers = np.array([early[grid.total], late[grid.total]])
            if not powers.any():
                continue
            # A source that starts or ends at nothing counts as changing by one e-fold.
            change = max(element.change, np.ptp(np.log(powers))) if powers.all() else 1.0
            stop = min(source.youngest[n], 1 - limits.MIN_RELEASE)
            for young, old in age_slices(stop, change):
                part = released(grid, early, late, (1 - old) / (1 - stop), (1 - young) / (1 - stop))
                fresh = BinnedSpectrum.of(grid, part)._replace(spectral_age=0.0)
                # The whole slice meets the conditions that its particles of middle age meet.
                step = element.between(element.progress(1 - (young + old) / 2), 1)
                step = replace(step, duration=element.duration, youngest=young, oldest=old)
                aged = self.step(fresh, step, changes)
                added = aged.columns(grid)
                columns += added
                changes.source_number += element.mass * fresh.number.sum()
                changes.source_energy += element.mass * fresh.energy.sum()
                changes.rebinning += element.mass * (added[grid.total] - aged.energy.sum())
        return changes

    def compress(self, spectra: np.ndarray, delta_ln_p: np.ndarray, inflow: bool) -> np.ndarray:
        result = np.array(spectra, np.float32)
        for n in np.flatnonzero(self.grid.numbers(spectra).any(axis=1)):
            step = Step(0.0, {}, delta_ln_p[n], mass=0.0, inflow=inflow)
            spectrum = BinnedSpectrum.of(self.grid, spectra[n])
            result[n] = remap(self.grid, spectrum, step, Changes()).columns(self.grid)
        return result

    def inject(self, law: InjectedPowerLaw) -> np.ndarray:
        edges = self.grid.edges
        low = np.clip(law.start[:, None], edges[:-1], edges[1:])
        width = edges[1:] - low
        index = 3 - law.slope[:, None]
        number = law.amplitude[:, None] * np.exp(index * low) * width * exprel(index * width)
        means = np.vectorize(mean_energy)(low, width, index * width, np.diff(edges))
        return self.grid.pack(number, number * means).astype(np.float32)

    def reaccelerate(self, seeds: np.ndarray, slope: np.ndarray) -> np.ndarray:
        result = np.zeros_like(seeds)
        for n in np.flatnonzero(seeds[:, self.grid.total]):
            upstream = BinnedSpectrum.of(self.grid, seeds[n])
            result[n] = reaccelerated(self.grid, upstream, slope[n]).columns(self.grid)
        return result
