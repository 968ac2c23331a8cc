"""The thresholds of crossings.py. Times are fractions of the interval."""

# Smaller mass fractions are round-off.
MIN_FRACTION = 1e-4
# A cell is wholly crossed above this fraction, which allows for round-off.
WHOLE = 1 - 1e-6
# Gas with a smaller shocked fraction shows its own upstream state.
UNTOUCHED = 1e-3
# Far from a shock, a carried shocked fraction below this is a leak of transport, not a crossing.
MAX_LEAK = 0.05
# An entropy offset below this fraction of the entropy is round-off of single precision.
MIN_OFFSET = 1e-5

# Two shocks whose normals make a smaller cosine, that of 60 degrees, are not the same shock.
SAME_SHOCK = 0.5
# Cells, beyond the ends of a jump, by which the traced origin of a cell's gas may be off.
UPSTREAM_MARGIN = 2
DOWNSTREAM_MARGIN = 3
# Downstream gas starts this many cells behind a shock's cell, which is itself upstream.
DOWNSTREAM_START = 0.6
# A shock's mean speed in the interval may be this many times its speed at the start,
SPEED_UP = 1.3
# and this many times its speed at the end,
SLOW_DOWN = 1.5
# and at no time was it faster than this many times that.
FASTEST = 2
# A shock that is seen only once may have been this many times stronger before.
MAX_WEAKENING = 3.0

# A shock that crosses half a cell in less than this time is located well enough to time it.
FAST = 0.25
# The times since and until a crossing, by the shock's two positions, add up to 1 within this.
TIME_MISMATCH = 0.3
# Geometry may spread the entropy that was gained over up to this many times as much gas.
MAX_DILUTION = 2
# A shock that has vanished is taken to have lasted no longer: the middle of the second half.
LONGEST_LIFE = 0.75
# Bounds on how fast ages grow with the depth in a column, which keep them rising from 0 to 1.
AGE_RATES = 0.1, 2.0
