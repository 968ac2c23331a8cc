"""The numbers that define the discretisation in momentum, which both solvers obey.

Here x = ln(p / m c), and q is the slope of f ~ p^-q. docs/momentum.md describes the method.
"""

# --- Reconstruction of a power law in each bin

# The steepest bin: dn/dx changes by at most this many e-folds across it. That is a spike at one
# edge for any purpose, and still within the range of double precision.
MAX_SCALED_SLOPE = 300.0
# Gas of different ages mixes. Particles above a cut-off that number less than this fraction of
# what a q = 4 continuation would give are a trace of younger gas, and leave the cut-off where it
# is. A spectrum that goes on at q = 5 over a decade still has five times as many.
TRACE_FRACTION = 0.02
# A cut-off is raised until the bin's mean energy lies at most this far up its filled range. A
# power law with its mean nearer to the end would be a spike, which cooling does not make.
MAX_MEAN_POSITION = 0.95
# The least fraction of its range in energy that a bin is filled to, so that its width is never 0.
MIN_FILLED = 1e-9
# The most that the column of energy times spectral age holds: mixing must not overflow float32.
MAX_AGE_COLUMN = 1e36
# A bin is reconstructed in birth momentum y if dy/dx changes by more than this factor across it.
# With less, a power law in p is nearly the same curve, and is far cheaper.
MAX_DISTORTION = 1.4
# The exponents k allowed in the map from p^k to birth momentum. The least is all but a map in
# ln p, and the steepest loss, that of slow particles to Coulomb collisions, needs k = 3.
BIRTH_EXPONENT_RANGE = (1 / 16, 4.0)
# The limits of that map's bend: the round-off of single precision, and a width of 28 in y, which
# few grids have.
BEND_RANGE = (1e-7, 1e12)
# Points of the Gauss-Legendre rule that gives the mean energy of such a bin. They crowd towards its
# start once it is about this wide in y, over which a spectrum of q = 4.3 falls fiftyfold.
BIRTH_SAMPLES = 8
BIRTH_CROWDING_WIDTH = 3.0
# That rule resolves a power law that changes across the bin by at most the first of these numbers
# of e-folds, plus the second for each unit of y. A steeper bin stays a power law in p.
MAX_BIRTH_EFOLDS = 4.0
MAX_BIRTH_INDEX = 6.0
# The narrowest range of y that single precision tells from none.
MIN_BIRTH_WIDTH = 1e-7

# --- Characteristics

# Loss rates are sampled at nodes no further apart than this in x, and are power laws in between.
# Where two processes take over from each other, that is off by 2 % at most.
NODE_SPACING = 0.25
# The same in bins where the rate is known to be nearly proportional to p.
WIDE_NODE_SPACING = 0.6
# Limits of the loss rate -d ln p / dt, times the step's duration. The least moves no particle, and
# keeps cooling times finite where nothing cools. The greatest empties any bin at once, and its
# square is within single precision.
MIN_RATE = 1e-10
MAX_RATE = 1e18
# A characteristic that starts above the grid's top by less than this fraction of the time to cool
# through the whole grid starts at the top. That of a cut-off does so exactly, but for round-off.
TOP_TOLERANCE = 1e-9
# The widest piece of a bin, in x, that two Gauss points stand for. They then integrate T ~ p^2 to
# better than 1e-3.
MAX_PIECE_WIDTH = 0.6
# No piece is thinner than the densest of its bin by more than this many e-folds. That is where the
# fast solver's exponential function stops, to stay within single precision.
MAX_EFOLDS = 80.0
# Above this x, T is nearly proportional to p, and a piece twice as wide is as accurate.
RELATIVISTIC = 1.0
# The steepest 3 - q with which a spectrum is continued below the grid: q = 10, as behind a shock of
# Mach 1.3. Anything steeper is an edge of the spectrum, and says nothing of what lies below it.
STEEPEST_INFLOW = -7.0
# A rising continuation spans at most this many e-folds, to stay within single precision.
MAX_INFLOW_EFOLDS = 100.0

# --- Substeps

# The most that the density or a loss coefficient changes in one substep, in e-folds. Rates are
# averaged exactly over a substep, so only the order in which they act is lost within it.
MAX_CHANGE = 1.0
# The same for the youngest slice of a source, which alone sets the bins that cool fast. They then
# follow the gas at the end of the step to half of this.
YOUNGEST_CHANGE = 0.12
# A slice of a source lasts at most this many times the age of its youngest particles, so that
# each bin is fed under the conditions of about one of its cooling times ago.
SLICE_GROWTH = 4.0
# Bounds the cost of one element. No real gas changes by so many e-folds between two snapshots.
MAX_SUBSTEPS = 32
# The change of a source, in e-folds, is held in this range: below it one slice is exact to
# round-off, and above it the slices would outnumber MAX_SUBSTEPS.
SOURCE_CHANGE_RANGE = (1e-6, MAX_SUBSTEPS * MAX_CHANGE)
# A source that runs for less than this fraction of a step, as at a shock, is given that long.
MIN_RELEASE = 1e-9

# --- Closures

# Passes over the slopes of the number-only scheme, each of which corrects the density at a bin's
# centre for the slope of the pass before. A smooth spectrum has converged in half as many.
CURVATURE_PASSES = 12
# The most by which two neighbouring bins are taken to differ there: the range of single precision.
MAX_BIN_RATIO = 1e36
# The mean energy of a given power law comes from two Gauss points in each part of its bin, of at
# most this width in x. That is good to 0.1 %, and makes a default bin of electrons one part.
MAX_PART_WIDTH = 0.75
# Intervals of the Simpson rule that gives the mean energy of a re-accelerated bin. They are 0.4
# wide in x in a bin of one decade.
SIMPSON_INTERVALS = 6
