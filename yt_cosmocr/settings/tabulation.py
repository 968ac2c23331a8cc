"""Knowing an injection model or a loss by what it returns.

A user's code may take its numbers from anywhere: a global variable, a table, another object or a
file. So it is evaluated over the conditions that gas is found in, and checksums of the values are
stored with the settings. Stored results rest on these very points.
"""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from yt_cosmocr import checksums
from yt_cosmocr.physics import losses
from yt_cosmocr.physics.constants import C
from yt_cosmocr.physics.gas import Gas
from yt_cosmocr.physics.injection import Injection, Shocked
from yt_cosmocr.physics.species import Species

# Neighbouring Mach numbers then differ by 0.3 %, far less than a shock's can be measured to.
_SHOCKS = 4096
# A loss is tried on this many groups, each with its own momenta and parcels of gas.
_GROUPS = 16
_MOMENTA_IN_GROUP = 64
_PARCELS_IN_GROUP = 128
# Stands for a value that the model refuses to give, as beyond the end of a table.
_REFUSED = -1.0


def _scattered(count: int, prime: int) -> np.ndarray:
    """Return the fractional parts of k sqrt(prime), which fill 0 to 1 evenly.

    Those of different primes are independent, so together they fill a space of many dimensions.
    """
    return np.arange(1, count + 1) * np.sqrt(prime) % 1


def _log_scattered(low: float, high: float, count: int, prime: int) -> np.ndarray:
    return low * (high / low) ** _scattered(count, prime)


def _evaluated(
    model: Callable[[np.ndarray], np.ndarray], points: np.ndarray, width: int
) -> np.ndarray:
    """Return (n, width) values of a model at (n,) numbered points, where it can give them."""
    try:
        values = np.broadcast_to(model(points), (len(points), width))
    except Exception:  # If a run meets this too, it is reported then.
        if len(points) == 1:
            return np.full((1, width), _REFUSED)
        halves = np.array_split(points, 2)
        return np.concatenate([_evaluated(model, half, width) for half in halves])
    return np.nan_to_num(values, nan=_REFUSED)


def _injection_table(injection: Injection) -> np.ndarray:
    """Return the injection momentum and the injected energy at shocks of all kinds."""
    mach = 1 + np.geomspace(0.05, 1e4, _SHOCKS)
    shocks = Shocked(
        mach=mach,
        slope=4 * mach**2 / (mach**2 - 1),  # for gamma = 5/3
        speed=_log_scattered(1e5, 1e9, _SHOCKS, 2),
        temperature=_log_scattered(1e3, 1e10, _SHOCKS, 3),
        obliquity=np.pi / 2 * _scattered(_SHOCKS, 5),
    )

    def inject(points: np.ndarray) -> np.ndarray:
        chosen = Shocked(*(values[points] for values in shocks))
        injected = injection.inject(chosen, 1e6, 0.76)  # any grid and composition would do
        return np.stack([injected.momentum, injected.energy], axis=1)

    return _evaluated(inject, np.arange(_SHOCKS), 2)


def _loss_table(loss: losses.Loss, species: Species) -> np.ndarray:
    """Return -dp/dt over a species' momentum grid, in gas from voids to molecular clouds."""
    count = _GROUPS * _PARCELS_IN_GROUP
    density = _log_scattered(1e-32, 1e-20, count, 2)
    temperature = _log_scattered(10, 1e10, count, 3)
    magnetic_field = _log_scattered(1e-12, 1e-3, count, 5)
    # Half of the parcels are at redshift 0, as a whole box is that does not expand.
    redshift = np.maximum(_log_scattered(1 / 50, 50, count, 7) - 1, 0)
    lowest, highest = np.exp(species.grid.edges[[0, -1]]) * species.mass * C
    momenta = np.geomspace(lowest, highest, _GROUPS * _MOMENTA_IN_GROUP)

    def rate(parcels: np.ndarray) -> np.ndarray:
        group = parcels[0] // _PARCELS_IN_GROUP
        gas = Gas(
            density=(density[parcels, None], "g/cm**3"),
            temperature=(temperature[parcels, None], "K"),
            magnetic_field=(magnetic_field[parcels, None], "G"),
            redshift=redshift[parcels, None],
        )
        return losses.plain_rate(loss, momenta[group::_GROUPS], gas)

    groups = np.split(np.arange(count), _GROUPS)
    return np.concatenate([_evaluated(rate, parcels, _MOMENTA_IN_GROUP) for parcels in groups])


def model_checksums(
    injection: Injection | None, species: Sequence[Species]
) -> dict[str, list[float]]:
    """Return checksums of what the injection model and each loss beyond the standard ones give."""
    tables = {}
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        if injection is not None:
            tables["injection"] = _injection_table(injection)
        for one in species:
            standard = [type(loss) for loss in losses.physical(one.particle)]
            for k, loss in enumerate(one.processes):
                if type(loss) not in standard:
                    tables[f"species.{one.name}.losses[{k}] ({loss.name})"] = _loss_table(loss, one)
    return {name: checksums.of_array(table).tolist() for name, table in tables.items()}
