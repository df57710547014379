"""Running sums of samples, and what they say of the error. No physics enters here."""

from .allocation import cheapest_counts
from .ledger import Ledger, Record, tally_for
from .norms import Bounds, mean_bounds, mean_square, statistical_error, typical
from .tally import GROUPS
