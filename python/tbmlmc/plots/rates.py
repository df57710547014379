"""The figure of scattering rates, each of which belongs to one Bloch state."""

from collections.abc import Mapping

from ..results import APPROXIMATIONS, Result
from ..support import Figure, FilePath
from .canvas import error_bars, literal, new_figure

# Markers shrink from this number of states on, which is chosen by eye.
_MANY_STATES = 100


def rate_figure(results: Mapping[str, Result], path: FilePath | None, title: str) -> Figure:
    """Draw each state's rate against its energy. States of one energy may differ in their rates."""
    figure, (panel,) = new_figure(path, title, (8, 4.5))
    for label, result in results.items():
        note = "95% error bars"
        if result.approximation:
            note = f"{APPROXIMATIONS[result.approximation]}; bars: integration error only"
        panel.errorbar(
            result.energies,
            result.mean,
            error_bars(result.stderr, result.approximation),
            fmt="x" if result.approximation else "o",
            markersize=5 if len(result.mean) < _MANY_STATES else 2.5,
            elinewidth=0.7,
            # The space keeps matplotlib from hiding a label that starts with an underscore.
            label=f" {literal(str(label))} ({note})",
        )
    panel.set(xlabel="band energy (eV)", ylabel="scattering rate ħ/τ (eV)")
    panel.legend(fontsize="small")
    return figure
