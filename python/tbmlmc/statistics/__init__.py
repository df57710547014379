"""Running sums of samples, and what they say of the error. No physics enters here."""

from .allocation import cheapest_counts
from .bounds import Bounds, difference, mean_bounds, mean_square, pooled, thinned
from .delivery import Delivery
from .ledger import LEAST_SAMPLES, Ledger, Opening, Record, tally_for
from .logarithms import biases_of_values, exponentiated, half_of, logarithms_of, on_tangent
from .norms import NORMS, Norm, folded, welch
from .rare import PSEUDO_EVENTS, hidden_variance
from .regression import fitting_loss, samples_for
from .runs import RunSum, run_length
from .spread import Spread, spread_of
from .tally import Tally, groups_for
