"""An interval as substeps, in each of which a cell is crossed by at most one shock.

Gas that two shocks cross has a first substep of its own, which ends half way between them:

    first     start ---| vanished shock |--->
    second                                  --->| surviving shock |---> end
"""

from dataclasses import replace

import numpy as np

from yt_cosmocr.gas.grid.paths import GridPaths
from yt_cosmocr.gas.grid.shocks.jump import Crossings
from yt_cosmocr.gas.history import LagrangianPath, ShockCrossings, Substep
from yt_cosmocr.physics import jumps
from yt_cosmocr.physics.gas import GasState

# Keeps the ratio of two ages finite, and 1, where both are 0.
_NO_AGE = 1e-30


def _post_shock(crossings: Crossings, gas: GasState) -> GasState:
    return replace(
        gas,
        density=crossings.density,
        temperature=crossings.temperature,
        magnetic_energy=crossings.magnetic_energy,
    )


def _with_paths(
    crossings: Crossings,
    paths: GridPaths,
    unshocked: LagrangianPath,
    times: tuple[np.ndarray, np.ndarray],
    final: GasState,
) -> ShockCrossings:
    """Return the crossings with their gas's paths on both sides of the shock.

    All are by crossing. ``unshocked`` is the path of the cell's other gas, between two ``times``
    that are fractions of the interval. The crossed gas ends at the temperature and field of
    ``final``.
    """
    gamma = paths.now.snapshot.gamma
    begin, finish = times
    first = np.clip(crossings.first, begin, finish)
    last = np.clip(crossings.last, begin, finish)
    middle = (first + last) / 2
    unshocked = replace(unshocked, source_power={})

    pre_shock = crossings.density / jumps.compression_ratio(crossings.mach, gamma)
    upstream = replace(
        unshocked,
        start=replace(
            unshocked.start, density=pre_shock * np.exp(-3 * crossings.delta_ln_p_before)
        ),
        end=replace(unshocked.start, density=pre_shock),
        delta_ln_p=crossings.delta_ln_p_before,
    )
    # The path is that of the oldest parcel. One of mean age must get the change that is left.
    oldest_over_mean = np.maximum(finish - first, _NO_AGE) / np.maximum(finish - middle, _NO_AGE)
    downstream = replace(
        unshocked,
        start=_post_shock(crossings, unshocked.start),
        end=replace(final, density=crossings.density * np.exp(3 * crossings.delta_ln_p_after)),
        delta_ln_p=crossings.delta_ln_p_after * oldest_over_mean,
    )
    return ShockCrossings(
        element=crossings.cell,
        mass_fraction=crossings.mass_fraction,
        upstream_element=crossings.upstream_cell,
        gamma=gamma,
        mach=crossings.mach,
        speed=crossings.speed,
        obliquity=crossings.obliquity,
        upstream=paths.between(upstream, begin, middle),
        downstream=paths.between(downstream, first, finish),
        youngest_age=(finish - last) * paths.interval.duration,
    )


def _first_of_two(crossings: Crossings, paths: GridPaths, until: np.ndarray) -> Substep:
    """Return the substep up to the fraction ``until``. All adiabatic change is left to the next."""
    whole = paths.of_cells(crossings.cell)
    zeros = np.zeros(len(until))
    power = whole.part(zeros, until).source_power
    steady = replace(whole, end=whole.start, delta_ln_p=zeros, source_power=power)
    steady = paths.between(steady, zeros, until)
    final = _post_shock(crossings, whole.start)
    crossed = _with_paths(crossings, paths, steady, (zeros, until), final)
    return Substep(crossings.cell, steady, crossed)


def substeps_of(paths: GridPaths, vanished: Crossings, surviving: Crossings) -> list[Substep]:
    """Return the two substeps, given the crossings by shocks that vanished and that survive."""
    cells, early, late = np.intersect1d(vanished.cell, surviving.cell, True, return_indices=True)
    until = (vanished.first + vanished.last)[early] / 4
    until += (surviving.first + surviving.last)[late] / 4
    first = _first_of_two(vanished.take(early), paths, until)
    assert first.crossings
    paths = paths.restarted(cells, until, first.crossings.downstream.start)

    only_vanished = np.delete(np.arange(len(vanished.cell)), early)
    last = surviving.join(vanished.take(only_vanished))
    last.upstream_cell[late] = cells  # no other gas has been through the same first shock
    times = paths.begin[last.cell], np.ones(len(last.cell))
    crossed = _with_paths(
        last, paths, paths.of_cells(last.cell), times, paths.final_gas(last.downstream_cell)
    )
    return [first, Substep(paths.now.subdomain.owned, paths, crossed)]
