"""What a problem's `accuracy` means for a cell with many orbitals."""

import math
import re

from .. import _core
from ..disorder import DisorderModel
from ..observables import ProjectedDoS, SpectralFunction, StatesObservable, smallest_channel
from ..protocol import SamplerOptions

# In a large cell, the allowed error is `accuracy` for every 16 to 32 orbitals. With the default,
# single precision then suffices, as it does for a small cell.
_ORBITALS_PER_ACCURACY = 32


def accuracy_per_cell(
    accuracy: float, observable: object, disorder_model: DisorderModel, options: SamplerOptions
) -> float:
    """Return the accuracy that the solvers get, which grows with the cell as the values do."""
    is_folded = isinstance(observable, SpectralFunction) and observable.layer is None
    sums_over_cell = is_folded or isinstance(observable, StatesObservable)
    # A checkpoint's samples count only with the accuracy that they were drawn with.
    recorded = " ".join(method.setting for method in options.recorded)
    if not sums_over_cell or f"{accuracy:g}" in re.findall(r" to ([-+.e\d]+)", recorded):
        return accuracy
    orbitals, limit = disorder_model.lattice.orbitals, _core.tuning.max_orbitals_of_small_cell
    if orbitals > limit and isinstance(observable, ProjectedDoS):
        orbitals = smallest_channel(observable, disorder_model)
    if orbitals <= limit:
        return accuracy
    # `estimate` halves the accuracy, so a power of two leads it through the same values.
    return accuracy * 2.0 ** math.ceil(math.log2(orbitals / _ORBITALS_PER_ACCURACY))
