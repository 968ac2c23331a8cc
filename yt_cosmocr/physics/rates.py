"""A species' loss processes in the form that the solver's kernels take."""

from collections.abc import Sequence

import numpy as np

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.fast.momentum import rate_terms
from yt_cosmocr.momentum.grid import MomentumGrid
from yt_cosmocr.physics import losses
from yt_cosmocr.physics.constants import C
from yt_cosmocr.physics.gas import GasState, gas_from


def _is_separable(loss: losses.Loss) -> bool:
    # A subclass of a built-in process that replaces ``rate`` must be asked through it.
    return type(loss).rate is losses.SeparableLoss.rate


class Rates:
    """A user's process, of whose form nothing is known, gets one term for each node."""

    def __init__(self, processes: Sequence[losses.Loss], mass: float, grid: MomentumGrid) -> None:
        self.processes = processes
        p = np.exp(grid.arrays.nodes)
        self.momentum = p * mass * C
        shapes: list[np.ndarray] = []
        screened: list[bool] = []
        self.names: list[str] = []  # the process behind each term
        for loss in processes:
            if isinstance(loss, losses.SeparableLoss) and _is_separable(loss):
                own, screens = loss.of_momentum(p), loss.screened
            else:
                own, screens = list(np.eye(len(p))), False
            shapes += [shape / self.momentum for shape in own]
            screened += [screens] * len(own)
            self.names += [loss.name] * len(own)
        # Equal for two species whose coefficients are.
        plain = all(type(loss).__module__ == losses.__name__ for loss in processes)
        self.kind = tuple(processes) if plain else self
        self.terms = rate_terms(
            np.array(shapes).reshape(-1, len(p)),
            np.array(screened, bool),
            losses.inverse_speed_cubed(p),
        )

    def coefficients(self, gas: GasState) -> np.ndarray:
        """Return (K + 1, n) coefficients for gas whose density is (n,)."""
        result, column = np.zeros((len(self.names) + 1, len(gas.density))), 0
        for loss in self.processes:
            if isinstance(loss, losses.SeparableLoss) and _is_separable(loss):
                for factor in loss.of_gas(gas):
                    result[column] = factor
                    column += 1
                continue
            rate = losses.plain_rate(loss, self.momentum, gas_from(gas.take(np.s_[:, None])))
            try:
                result.T[:, column : column + len(self.momentum)] = rate
            except ValueError:
                raise SettingsError(
                    f"The rate of the loss {loss.name!r} has shape {np.shape(rate)}, which does "
                    "not broadcast against its momenta and gas."
                ) from None
            column += len(self.momentum)
        if self.terms.screened.any():
            result[-1] = losses.thermal_speed_cubed(gas)
        return result
