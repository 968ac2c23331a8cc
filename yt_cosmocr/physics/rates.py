"""A species' loss processes in the form that a momentum solver takes: see ``LossTerms``."""

from collections.abc import Hashable, Sequence

import numpy as np

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.momentum.grid import MomentumGrid
from yt_cosmocr.momentum.solver import LossCoefficients, LossTerms
from yt_cosmocr.physics import losses
from yt_cosmocr.physics.constants import C
from yt_cosmocr.physics.gas import GasState, gas_from


def _is_separable(loss: losses.Loss) -> bool:
    # A subclass of a built-in process that replaces ``rate`` must be asked through it.
    return type(loss).rate is losses.SeparableLoss.rate


class Rates:
    """r = -(dp/dt) / p in 1/s, as a sum of coefficients of the gas times shapes in momentum.

    A user's process, of whose form nothing is known, gets one term for each node of the grid.
    ``mass`` is the particle's, in g.
    """

    def __init__(self, processes: Sequence[losses.Loss], mass: float, grid: MomentumGrid) -> None:
        self.processes = processes
        p = np.exp(grid.nodes)
        self.momentum = p * mass * C  # g cm/s
        shapes: list[np.ndarray] = []
        screened: list[bool] = []
        names: list[str] = []
        for loss in processes:
            if isinstance(loss, losses.SeparableLoss) and _is_separable(loss):
                own = loss.of_momentum(p)
                screened += [loss.screened] * len(own)
            else:
                own = list(np.eye(len(p)))
                screened += [False] * len(own)
            shapes += [shape / self.momentum for shape in own]
            names += [loss.name] * len(own)
        self.terms = LossTerms(
            tuple(names),
            np.array(shapes).reshape(-1, len(p)),
            np.array(screened, bool),
            losses.inverse_speed_cubed(p),
        )
        # Species with equal keys have the same terms and coefficients, and may share a prepared
        # history. Only built-in processes are known to be the same when they compare equal.
        built_in = all(type(loss).__module__ == losses.__name__ for loss in processes)
        self.key: Hashable = (tuple(processes), mass, grid) if built_in else self

    def coefficients(self, gas: GasState) -> LossCoefficients:
        """Return the coefficients, in dyn, for gas whose density is (n,)."""
        terms = np.empty((len(self.terms.names), len(gas.density)))
        k = 0
        for loss in self.processes:
            if isinstance(loss, losses.SeparableLoss) and _is_separable(loss):
                for factor in loss.of_gas(gas):
                    terms[k] = factor
                    k += 1
                continue
            rate = losses.plain_rate(loss, self.momentum, gas_from(gas.take(np.s_[:, None])))
            try:
                terms.T[:, k : k + len(self.momentum)] = rate
            except ValueError:
                raise SettingsError(
                    f"The rate of the loss {loss.name!r} has shape {np.shape(rate)}, which does "
                    "not broadcast against its momenta and gas."
                ) from None
            k += len(self.momentum)
        thermal_speed_cubed = np.zeros(len(gas.density))
        if self.terms.screened.any():
            thermal_speed_cubed[:] = losses.thermal_speed_cubed(gas)
        return LossCoefficients(terms, thermal_speed_cubed)
