"""Branch and bound: the driver, its frontier and budget, and the scheduler of a goal's steps."""

from ._batch import Batch, Flags, Rows, any_side, bounded, bytes_per_box, no_branchings, nonempty
from ._bisection import BY_MAGNITUDES, Bisection, can_split, relative_widths, side_weights, smear
from ._budget import Budget, Reason, Stop
from ._driver import Driver
from ._goal import Goal, Options
from ._integers import has_fixed_integers, restricted
from ._merging import Pool, clusters, hulls, in_chunks, in_order, merged, thinned
from ._smear import Slopes, has_shrunk, shares, tie_breakers
from ._step import COSTLY, LONG_SHOT, Backoff, Cells, Step
from ._tolerance import Tolerance
