"""The constants that state policy. A parameter of one method stands with that method.

Each has one meaning. Code that needs a number for another purpose names its own.
"""

import cmath

# --- Arithmetic --------------------------------------------------------------------------------

#: Spacing of doubles at 1.
EPS = 2.0**-52
#: Stands in for zero in a divisor; its reciprocal can still be squared.
TINY = 2.0**-500
#: Error of one short floating-point sum, relative to the size of its terms. Also the least `tol`.
ROUNDING = 2 * EPS
#: The direction in which to sample a model: off both axes, where poles and zeros gather.
OFF_AXES = cmath.exp(1.1j)
#: From this many samples on, a delay may take G out of range at a zero, and is factored out.
LONG_DELAY = 32

# --- Uncertainty -------------------------------------------------------------------------------

#: The default `tol`: data that has been through a few conversions is off by some tens of roundings.
DEFAULT_TOL = 64 * EPS
#: An error that is estimated from a residual is multiplied by this, since the estimate may be too low.
RESIDUAL_WEIGHT = 8.0

# --- Decisions ---------------------------------------------------------------------------------

#: A quantity is nonzero when it exceeds its uncertainty by this factor.
THRESHOLD = 10.0
#: A decision is clear when it misses the threshold by this factor, on either side.
CLEAR = 6.0
#: A test that is cheaper than the rank search decides only if it passes the threshold by this factor.
SHORTCUT = 1e4
#: A root is isolated if the next one is this many times farther away than its own error.
ISOLATED = 1e4
#: A requested point belongs to a pole or zero within this many radii: other tools, which neither
#: balance nor refine, miss by that much.
REACH = 100.0

#: The significance that is given to a quantity which cannot be tested. It is below 1, so the quantity counts
#: as zero, and above ``1 / CLEAR``, so that is in doubt.
UNDECIDED = 0.4

# --- Rank, where a matrix carries no error samples ---------------------------------------------

#: A singular value or pivot below this share of the largest is roundoff.
RANK_TOL = 256 * EPS
#: A matrix may be inverted if its reciprocal condition is at least this, which keeps half the digits.
LEAST_RCOND = 1e-8

# --- Accuracy ----------------------------------------------------------------------------------

#: The promise of six digits: a point that rounding could move by more than this share is in doubt.
POINT_ACCURACY = 1e-6
#: The relative error that a computed value may have: half the digits, far below any modelling error.
MATCH = 1e-8
#: The same for a zero or a value on which a later step builds, and in which it may lose a digit.
WORKING_ACCURACY = MATCH / 10
#: The relative error that a performance limit may have: the last of the five digits that are printed.
PEAK_ACCURACY = 1e-5
