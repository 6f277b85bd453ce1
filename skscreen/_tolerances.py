"""The tolerances of the numerical core. Each is a share of the amount that it applies to.

The first three are promises that the manual makes. The others serve those.
"""

GAP = 1e-6  # a plan's utility is this close to the bound on every policy
FLOOR = 1e-7  # a plan meets its floors and its rates this closely
CAP = 1e-9  # its expected amounts pass the budget or a cap by no more

# What float64 leaves of a long sum. Sums of money this close are equal, as 0.1 + 0.2 and 0.3 are.
ROUNDING = 1e-12
# The tightest feasibility and optimality that HiGHS and CBC accept, on coefficients near 1.
LP = 1e-10
# CBC prints eight significant digits.
PRINTED = 1e-7

# The solver aims inside the promise, since the bound itself is known only so well.
AIMED_GAP = GAP / 10
# A floor at the very edge of the possible gives way by this much, and is still met as promised.
EDGE = FLOOR / 2
# Charged for spending and for screening, so that the policy that does the least wins a tie.
TIE_BREAK = AIMED_GAP / 3
# A weight or a price that stands in for zero, where a cutoff would otherwise be infinite.
VANISHING = ROUNDING / 10
# Added to a divisor that may be zero. Its square still does not matter beside any real amount.
TINY = 1e-200
# A plan this near the bound keeps the promise, however it is measured.
NEAR_ENOUGH = GAP - AIMED_GAP
# A search that is to end at the very optimum stops at this gap, which rounding alone may leave.
EXACT = 10 * ROUNDING
# Whole decisions may pass a cap by this much, which leaves as much again for adding them up.
OVER_A_CAP = ROUNDING / 2
