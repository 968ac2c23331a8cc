"""Along which axes a simulation's box is periodic."""

from typing import Any

import numpy as np

from yt_cosmocr.errors import SettingsError


def per_axis(periodic: Any, dimensionality: int = 3) -> tuple[bool, ...]:
    """Return a user's ``periodic`` as a bool for each of x, y and z.

    Axes beyond a dataset's ``dimensionality`` may be left out.
    """
    if isinstance(periodic, bool | np.bool_):
        return (bool(periodic),) * 3
    flags = np.asarray(periodic, object)
    if flags.shape not in ((3,), (dimensionality,)) or not all(
        isinstance(flag, bool | np.bool_) for flag in flags
    ):
        raise SettingsError(
            f"periodic must be True, False, or one of them for each axis, but is {periodic!r}."
        )
    return (*map(bool, flags), False, False)[:3]
