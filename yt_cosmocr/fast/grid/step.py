"""One directional sweep on all threads: along lines where it can be, and else cell by cell."""

import numpy as np

from yt_cosmocr.fast.grid.lines import FACE_SLOTS, find_lines, sweep_lines
from yt_cosmocr.fast.grid.sweep import AdvectedScalars, Sweep, put_back, sweep_cells
from yt_cosmocr.fast.vectors.rows import new_rows
from yt_cosmocr.kernels import parallel_for

# Cells that a thread takes at a time: enough to hide the cost of handing them out.
_IRREGULAR_CHUNK = 2048
_LINE_CHUNK = 1 << 14


class DirectionalSweep:
    """A sweep of ``cells``, which are in rising order."""

    def __init__(self, sweep: Sweep, cells: np.ndarray) -> None:
        self.sweep = sweep
        self.lines = find_lines(sweep, cells)

    @property
    def scratch_cells(self) -> int:
        """The cells that ``apply`` needs scratch space for."""
        return len(self.lines.rest)

    def apply(
        self, scalars: AdvectedScalars, scratch: AdvectedScalars, outside_is_empty: bool = True
    ) -> np.ndarray:
        """Sweep in place, and return the (columns,) amounts that came in through the boundary."""
        lines, columns = self.lines, scalars.values.shape[1]

        def irregular(start: int, stop: int) -> np.ndarray:
            inflow = np.zeros(columns)
            part = AdvectedScalars(*(array[start:stop] for array in scratch))
            sweep_cells(self.sweep, lines.rest[start:stop], scalars, part, outside_is_empty, inflow)
            return inflow

        def regular(start: int, stop: int) -> None:
            sweep_lines(lines, start, stop, scalars, new_rows(FACE_SLOTS + 1, columns))

        def finish(start: int, stop: int) -> None:
            put_back(lines.rest, start, stop, scratch, scalars)

        inflows = parallel_for(irregular, len(lines.rest), _IRREGULAR_CHUNK)
        count = len(lines.first) - 1
        parallel_for(regular, count, max(count * _LINE_CHUNK // max(len(lines.cells), 1), 1))
        parallel_for(finish, len(lines.rest), 2 * _IRREGULAR_CHUNK)
        return sum(inflows, np.zeros(columns))
