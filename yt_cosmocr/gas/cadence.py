"""How far apart two snapshots are, in the terms that decide the error."""

import warnings
from typing import Any

from yt_cosmocr.errors import CadenceWarning

# docs/cadence.md shows the errors on either side of this.
MAX_MISPLACED = 0.2


def too_sparse(row: dict[str, Any]) -> bool:
    return row["misplaced_mass"] > MAX_MISPLACED


def warn(report: list[dict[str, Any]]) -> None:
    """Name the intervals that are too long to trust, if there are any."""
    sparse = [
        f"{row['start']} to {row['end']} ({row['misplaced_mass']:.0%})"
        for row in report
        if too_sparse(row)
    ]
    if sparse:
        more = f", and {len(sparse) - 8} more" if len(sparse) > 8 else ""
        warnings.warn(
            "These snapshots are too far apart to trust, as their velocities leave much of the "
            f"gas in the wrong place: {', '.join(sparse[:8])}{more}. "
            "yt_cosmocr.cadence_error estimates the effect.",
            CadenceWarning,
            stacklevel=3,
        )
