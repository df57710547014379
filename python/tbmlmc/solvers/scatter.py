"""What makes one sample differ from the next, against which a solver's own noise is weighed."""

import numpy as np

from .setup import Setup, Workload

# The twist makes half of a sample's variance with this many rows of defects, or where the size
# times the smoothing is this share of the bandwidth.
_EVEN_ROWS = 5
_EVEN_DAMPING = 0.4


def defect_rows(setup: Setup, load: Workload, bandwidth: float) -> float:
    """Per cell, where a weak change counts as a part of a vacancy."""
    own = load.density
    strength = min(4 * setup.changes.spread(4) / bandwidth, 1) if setup.changes else 0
    return float(
        np.sum(own.rows - own.changed_rows) + strength**2 * np.minimum(own.changed_rows, 1).sum()
    )


def twist_share(setup: Setup, load: Workload, width: float, is_damped: bool = True) -> float:
    """Of the variance. The twist matters as long as a wave crosses the cell without scattering."""
    if not load.is_twisted or setup.field.per_cell:
        return 0.0
    bandwidth = float(np.ptp(setup.pristine_levels)) + 2 * width
    scattering = defect_rows(setup, load, bandwidth) * setup.cells(load) / _EVEN_ROWS
    damping = is_damped * load.size * width / bandwidth / _EVEN_DAMPING
    return 1 / (1 + scattering**2 + damping**4)
