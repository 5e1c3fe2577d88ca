"""Every numerical constant of the package, with its reason."""

# --- Uncertainty -------------------------------------------------------------------------------

#: Spacing of doubles at 1.
EPS = 2.0**-52
#: Stands in for zero in a divisor; its reciprocal can still be squared.
TINY = 2.0**-500
#: Error of one short floating-point sum, relative to the size of its terms. Also the least `tol`.
ROUNDING = 2 * EPS
#: The default `tol`: data that has been through a few conversions is off by some tens of roundings.
DEFAULT_TOL = 64 * EPS
#: The default `tol` of a model stored in single precision: two of its roundings.
SINGLE_TOL = 2.0**-22
#: Random perturbations carried with every quantity. Four complex ones give its uncertainty to
#: within a factor of about two.
SAMPLES = 4
#: Seed of all random choices, so that a model always gets the same answer.
SEED = 20230411
#: A computed number within this many `tol` of zero, beside its neighbours, may be what rounding left
#: of a zero. A larger `tol` than the last one here does not widen that further.
DUST = 256.0
DUST_TOL = 4096 * DEFAULT_TOL
#: It must also stay within this factor of so small in the best units, or units are the cause.
BALANCED_DUST = 64.0
#: Nor is it one if it lies between these multiples of the products along paths through the states:
#: the terms of a matrix exponential are smaller than those by binomial coefficients.
PATH_SHARE = (1e-4, 4.0)
#: Weight of such a number in the choice of units: it decides only what nothing else does.
DUST_WEIGHT = 1e-6
#: Its uncertainty, relative to itself, so that zero is clearly among its possible values.
DUST_UNCERTAINTY = 2.0
#: A numerator coefficient this far below its denominator's lies on that one's grid of doubles by
#: chance once in a thousand; otherwise it is the difference of two such numbers.
DIFFERENCE_SIZE = 2.0**-11
#: A number with at most this many digits was typed, so it is no residue of rounding.
TYPED_DIGITS = 10
#: Allowance for non-normality when the error of a solve is estimated from eigenvalue gaps.
SOLVE_SLACK = 1e3
#: An error estimated from residuals is counted this many times, to land well inside the noise.
RESIDUAL_WEIGHT = 8.0

# --- Decisions ---------------------------------------------------------------------------------

#: A quantity is nonzero when it exceeds its uncertainty by this factor.
THRESHOLD = 10.0
#: A decision is clear when it misses the threshold by this factor, on either side.
CLEAR = 6.0
#: Two candidates are tested as one point when either radius times this covers their distance:
#: all pairs whose separation would not be clear.
LINK = 2 * THRESHOLD * CLEAR
#: A cluster that is not one point is cut at all gaps above this share of its widest.
CUT = 0.5
#: A shortcut is taken only when it is this far from any doubt.
SHORTCUT = 1e4
#: A shortcut must also place a zero to this relative accuracy.
SHORTCUT_ACCURACY = 1e-9
#: A point that rounding alone could move by more than this share of its size is in doubt. Near the
#: origin, its size counts as at least the given share of the distance to the next point.
POINT_ACCURACY = 1e-6
POINT_FLOOR = 1e-2
#: When the default `tol` leaves doubts, computed data may be noisier, and these multiples are tried;
#: typed data is exact to one rounding, and the finer multiple is.
COARSER = (16.0, 256.0, 4096.0)
FINER = 1 / 8
#: A requested point belongs to a pole or zero within this many radii: other tools, which neither
#: balance nor refine, miss by that much.
REACH = 100.0
#: Entries of a direction within this relative distance tie for largest; the first is made real.
TIE = 1e-12

# --- Iterations --------------------------------------------------------------------------------

#: Sweeps of row and column scaling; each halves the remaining imbalance in the exponents.
SCALING_SWEEPS = 6
#: Weight that ties down the scalings a model leaves free, far below that of one matrix entry.
SCALING_RIDGE = 1e-9
#: An entry more than this many binary orders too small loses weight in the choice of units,
#: which is made again at most so many times.
SCALING_DEFICIT = 8.0
SCALING_REFITS = 12
#: A model whose diagonal lies this close to 1 throughout is balanced as a plant sampled fast.
NEAR_IDENTITY = 0.25
#: Most steps that refine a solve. Each makes entries right that are some 14 more digits below the largest.
REFINEMENTS = 3
#: Aberth steps. Good seeds need one; a seed in the wrong place needs tens.
ABERTH_STEPS = 80
#: Share of the distance to its neighbour by which a seed is moved to break a false symmetry.
JITTER = 0.05
#: Nodes on the circle around a cluster of zeros, besides two for each zero.
CONTOUR_NODES = 24
#: The circle's radius, as a share of the distance to the nearest point outside.
CONTOUR_SHARE = 0.4
#: Points at which the normal rank is sampled when the first does not show full rank.
RANK_SAMPLES = 8
#: Their argument in radians: off both axes, where poles and zeros gather.
RANK_ANGLE = 1.1
#: Rank tolerance of SLICOT's reduction; its default drops zeros.
SLICOT_TOL = 1e-13
#: A pencil whose second matrix has at least this reciprocal condition becomes an ordinary
#: eigenproblem, several times cheaper than QZ. The seeds lose digits that Newton's method restores.
ORDINARY_RCOND = 1e-6
#: A matrix E with at least this reciprocal condition has no eigenvalue that could be infinite.
REGULAR_RCOND = 1e-8
#: Where a pencil is inverted to bring infinity to the origin, relative to its scale: in the right
#: half-plane, which has few poles, and no round number.
PENCIL_SHIFT = 0.6180339887
#: Factors on that scale at which a pencil must be singular to be refused as such.
PENCIL_SPREAD = (1.0, 1e-3, 1e3)
#: Terms that the search at a pole may take beyond the number of zeros seeded near it, since the
#: seeds of a multiple zero can scatter past other poles.
SPARE_TERMS = 14
#: Random square compressions tried on a non-square system before its doubts are reported.
COMPRESSIONS = 3
#: Above this relative noise a step of the minimal-index staircase decides nothing.
STAIRCASE_NOISE = 1e-3
#: Rows that the shifted triangular solver takes one by one; above, it uses matrix products.
SOLVE_BLOCK = 16
#: Pairs of points up to which comparing them all is faster than building a search tree.
PAIRWISE = 2**13
#: Complex numbers in one batch of shifted solves (32 MB), which bounds memory.
BATCH = 2**21
#: Taylor coefficients of a rational factor that `.coeffs` shows.
SHOWN_TERMS = 6
#: Within this share of its radius of convergence, a rational factor is summed from its series,
#: since the defining quotient cancels there; `SUMMED_TERMS` terms then reach rounding level.
SERIES_SHARE = 0.25
SUMMED_TERMS = 32

# --- Design ------------------------------------------------------------------------------------

#: Relative error that a factorization or a reduced model may have when it is checked: about half
#: the digits, far above rounding and far below any modelling error.
DESIGN_ACCURACY = 1e-7
#: Weight in that check of the states that no output sees, which are the only measure of a zero that
#: cancels upstream. At full weight they would excuse any error where the gain is low.
INSIDE_SHARE = 1e-3
#: Relative singular value below which a direction adds nothing to a projection basis.
BASIS_RANK = 16 * EPS
#: The same for a projected E, when it is tried as singular; it holds the errors of the solves too.
PROJECTION_RANK = 1e-12
#: A reduced model has a pole at a point where its shifted A has at most this reciprocal condition.
SINGULAR_SHIFT = 1e3 * EPS

# --- Exact mode --------------------------------------------------------------------------------

#: A float is read as a short number within this many roundings, which covers multiplying out
#: several typed factors.
READING_ROUNDINGS = 8
#: That number must leave this many of the float's digits unused, or it would match by accident.
READING_SPARE_DIGITS = 3
#: Bits that every pivot must keep for directions to be right in double precision, and the working
#: precision at which the attempt ends.
EXACT_BITS = 128
MAX_EXACT_BITS = 2**17
#: Size of the integers that mix rows and columns into a pivot: unlucky about once in this many.
EXACT_MIXING = 256
#: Size of the prime for minimal indices, which fits a machine word.
EXACT_PRIME_BITS = 62

# --- Limits ------------------------------------------------------------------------------------

#: States of a dense analysis, which takes minutes and a few gigabytes at this size.
MAX_STATES = 4000
#: Up to this many states, a sparse model is made dense whenever that answers more.
SMALL_STATES = 500
#: Degree of the Taylor polynomial that stands in for a large sparse model near a point, and the
#: number of times it is moved towards a zero.
SURROGATE_DEGREE = 12
SURROGATE_STEPS = 4
#: Degree of a polynomial; binomial coefficients overflow near 1000.
MAX_DEGREE = 500
#: Highest power of a Laurent series.
MAX_ORDER = 1000
#: States (or total degree) and normal rank in exact mode, where a run can take minutes.
MAX_EXACT_DEGREE = 200
MAX_EXACT_RANK = 30
#: Inputs, outputs and degree for the unimodular matrices, whose coefficients grow much faster.
MAX_UNIMODULAR_SIZE = 8
MAX_UNIMODULAR_DEGREE = 24
#: Analyses kept for reuse, and the sum of their squared state counts.
CACHE_ENTRIES = 8
CACHE_WEIGHT = 2000**2

# --- Display -----------------------------------------------------------------------------------

#: Seconds of work before progress appears on a terminal, and between its updates.
PROGRESS_DELAY = 2.0
PROGRESS_INTERVAL = 0.2
#: Rows and signal columns of a table, and points named in a warning, before they are cut short.
TABLE_ROWS = 24
TABLE_SIGNALS = 5
WARNING_POINTS = 6
#: Characters in a line of a text table, beyond which the output directions go below the inputs'.
TEXT_WIDTH = 120
#: Directions and signals in a chart, beyond which the bars get too thin.
CHART_BARS = 8
CHART_SIGNALS = 12
#: Space around the points of a pole-zero map, as a share of their extent.
MAP_MARGIN = 0.1
#: Significant digits of a point, and decimals of a direction.
POINT_DIGITS = 9
DIRECTION_DECIMALS = 4
#: Digits of a numerator or denominator above which a formula shows the fraction rounded.
FORMULA_DIGITS = 24
