"""`effective_medium`, which approximates a disorder average without any sampling."""

import math
import time
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..estimators import Estimator
from ..observables import (
    WIRE_OBSERVABLES,
    FermiWindowRequest,
    Function,
    ProjectedDensities,
    Request,
    ScatteringRateRequest,
    SpectralWeights,
    StateCounts,
    TotalDensities,
    UnfoldedWeights,
)
from ..results import APPROXIMATIONS, ErrorBudget, Result, approximate_result
from ..sampling import Problem, description_of
from ..support import FilePath, OutOfTime, activity, checks, machine, warn
from .approximations import approximation_for, smooth_potentials
from .born import born_integral
from .integral import EnergyIntegral
from .occupant import RequiredChanges
from .rates import RateIntegral
from .refinement import Estimate, Refinement, allowed_error, rms
from .self_energy import Medium
from .spectra import SpectralIntegral
from .transport import TransportIntegral
from .validity import MAX_DILUTE_CONCENTRATION
from .zone import Zone

# The ladder holds about this many complex matrices over the pairs of scatterer states for each
# thread, and as many again in NumPy.
_LADDER_MATRICES = 6
# A crystal with narrower bands than this, in eV, starts its iteration as if they were this wide.
_MIN_BANDWIDTH = 0.1


def effective_medium(
    problem: Problem,
    tolerance: float = 0.01,
    *,
    relative: bool = True,
    approximation: str = "auto",
    max_seconds: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Approximate a disorder average by an effective medium, without any supercell or sampling.

    The disorder is replaced by a self-energy Σ, so that the averaged Green's function is

        G(k, z) = [z S(k) - H(k) - Σ(z)]⁻¹

    That leaves out the interference between different defects. It is accurate where the mean free
    path is long, which is where sampling needs huge cells. The error of the result is only that of
    the integrals over k and energy, and **not that of the approximation**.

    Parameters
    ----------
    problem : Problem
        Its observable must be a `DoS`, `IDoS`, `ProjectedDoS`, `SpectralFunction`, `Resistivity`,
        `Mobility`, `Seebeck`, `ScatteringRate`, or a longitudinal and Lorentzian `DCConductivity`.
        The smoothing or broadening may be 0. Its `kpoints`, `solver` and `accuracy` are not used.
    tolerance : float, default 0.01
        The RMS error that the integration may have.
    relative : bool, default True
        Whether `tolerance` is a fraction of the curve's RMS, or else in the observable's unit. For
        a resistivity, the RMS of the values' own relative errors must then meet it too.
    approximation : {"auto", "cpa", "dilute", "born"}, default "auto"
        "cpa" is the coherent-potential approximation. It takes vacancies, on-site impurities,
        adatoms and random on-site energies, at any concentration. "dilute" is of first order in the
        concentration, with the exact T-matrix of any local defect. "born" adds `Puddles` and
        `ChargedImpurities` to that, by the golden rule. It gives only transport and scattering
        rates, without a broadening. "auto" takes the first of the three that can do the disorder.
        All have the vertex corrections of the conductivity.
    max_seconds : float, optional
        After this time the run returns what it has, once it has a value for every energy. Ctrl-C
        does the same.
    threads : int, optional
        The number of threads. The default is `OMP_NUM_THREADS`, or else all available cores.
    progress : bool, optional
        Whether to show progress. By default it shows on a terminal and in a notebook.

    Returns
    -------
    Result
        Its `approximation` names the one that was used, `stderr` estimates each value's error of
        integration, and `converged` says whether those meet the tolerance. It has no Monte
        Carlo `levels`.

    Raises
    ------
    ValueError
        If the approximation cannot do the disorder, the observable or a magnetic field, or if a
        conductivity is infinite.

    Warns
    -----
    UserWarning
        Where the approximation is known to fail, as for a mean free path near the wavelength.

    References
    ----------
    P. Soven, Phys. Rev. 156, 809 (1967).

    B. Velický, Phys. Rev. 184, 614 (1969).

    Examples
    --------
    One vacancy for every 10⁵ atoms leaves graphene, doped to 0.5 eV, with about 4,100 e²/h:

    >>> import tbmlmc as tb
    >>> dc = tb.DCConductivity([0.5], broadening=0)
    >>> problem = tb.Problem(tb.graphene(t=-2.7, s=0), tb.Vacancies(1e-5), dc)
    >>> result = tb.effective_medium(problem)
    >>> print(f"{result.mean[0]:.1e}", result.approximation, result.converged)
    4.1e+03 cpa True
    """
    with activity("setting up the effective medium", progress):
        estimator = EffectiveMedium(
            problem, tolerance, relative, approximation, max_seconds, machine.thread_count(threads)
        )
        return estimator.result(checkpoint=None, executor=None)


class EffectiveMedium(Estimator):
    """The estimator behind `effective_medium`, which describes the arguments."""

    def __init__(
        self,
        problem: Problem,
        tolerance: float,
        relative: bool,
        approximation: str,
        max_seconds: float | None,
        threads: int,
    ) -> None:
        started = time.monotonic()
        checks.instance("problem", problem, Problem, "tb.Problem(model, disorder, observable)")
        self._tolerance = checks.positive("tolerance", tolerance)
        self._relative = checks.flag("relative", relative)
        name = checks.choice("approximation", approximation, ["auto", *APPROXIMATIONS])
        self._seconds = (
            math.inf if max_seconds is None else checks.positive("max_seconds", max_seconds)
        )
        if isinstance(problem.observable, Function):
            raise ValueError("the effective medium has no supercell to give to your own function.")
        if isinstance(problem.observable, WIRE_OBSERVABLES):
            raise ValueError(
                "the effective medium cannot describe localisation in a wire. Use tb.estimate."
            )
        if problem.field:
            raise ValueError(
                "the effective medium is made of Bloch states, which a magnetic field destroys. "
                "Use tb.estimate."
            )
        self._problem, self._request = problem, problem.request()
        lattice = self._request.disorder_model.lattice
        lattice.require_small_cell("the effective medium", "Use tb.estimate.")
        # The quadrature over the energy needs a relative error to start from. With an absolute
        # tolerance it assumes 1%.
        share, disorder_model = tolerance if relative else 0.01, self._request.disorder_model
        if potentials := smooth_potentials(disorder_model, name):
            self._integral = integral = born_integral(self._request, potentials, share)
        else:
            self._integral = integral = _integral_for(self._request, share)
        axis = integral.current_axis
        needs = RequiredChanges(
            axis if integral.needs_velocities else None, integral.resolves_orbitals
        )
        self._approximation = approximation_for(disorder_model, name, needs)
        scatterers = self._approximation.scatterers
        zone = Zone(lattice, scatterers, threads, axis, integral.resolves_orbitals)
        bandwidth = max(float(np.ptp(self._request.bands.levels)), _MIN_BANDWIDTH)
        self._medium = Medium(self._approximation, zone, bandwidth)
        if axis is not None:
            machine.require_memory(
                16.0 * _LADDER_MATRICES * (threads + 1) * self._medium.ladder_pairs**2,
                f"the ladder of vertex corrections over {zone.size} states",
                "Describe the defects by fewer changed orbitals, or the lattice by a smaller cell.",
            )
        self._setup_seconds = time.monotonic() - started

    def result(self, checkpoint: FilePath | None, executor: Any) -> Result:
        """Return the result. It takes too little time for a checkpoint, which is ignored."""
        if executor is not None:
            raise ValueError(
                "the effective medium draws no samples that workers could share. Run it without a "
                "scheduler, on the threads of one machine."
            )
        started, request = time.monotonic() - self._setup_seconds, self._request
        function = None if isinstance(self._integral, RateIntegral) else request.quantity.function
        lattice = request.disorder_model.lattice
        refinement = Refinement(self._medium, self._integral, function, lattice)
        try:
            # The idle threads of NumPy's BLAS would spin, and take the cores from ours.
            with threadpool_limits(1, "blas"):
                stop_reason = refinement.run(
                    self._tolerance, self._relative, started + self._seconds
                )
        except OutOfTime:
            stop_reason = "max_seconds ran out."
        except KeyboardInterrupt:
            if refinement.estimate is None:
                raise
            stop_reason, self.was_interrupted = "the run was interrupted.", True
        finally:
            self._medium.zone.forget_bands()
        estimate = refinement.estimate
        assert estimate is not None
        warnings = [*self._concentration_warnings(), *refinement.warnings]
        if count := int(np.sum(~np.isfinite(estimate.values))):
            warnings.append(
                f"the conductivity is zero at {count:,} of the Fermi energies, as in a gap. The "
                "result is not finite there, and a plot leaves it out."
            )
        for warning in warnings:
            warn(warning)
        return approximate_result(
            request.quantity,
            description_of(self._problem),
            self._approximation.name,
            values=estimate.values,
            errors=estimate.errors,
            budget=self._budget(estimate, stop_reason, warnings),
            seconds=time.monotonic() - started,
        )

    def forecast(self) -> str:
        zone, nodes = self._medium.zone, len(self._integral.rule.nodes)
        return (
            f"  The {APPROXIMATIONS[self._approximation.name]}, with a self-energy on {zone.size} "
            f"states. Complex energies to begin with: {nodes:,}.\n  It draws no samples. "
            "Its k-meshes are refined as it goes, so only max_seconds limits its time."
        )

    def _concentration_warnings(self) -> list[str]:
        scatterers = self._approximation.scatterers if self._medium.is_dilute else []
        # A dilute scatterer has its defect as its only occupant.
        largest = max((s.occupants[0].probability for s in scatterers), default=0)
        if largest <= MAX_DILUTE_CONCENTRATION:
            return []
        return [f"the dilute limit is of first order in p, and p = {largest:g} is not small."]

    def _budget(self, estimate: Estimate, stop_reason: str, warnings: list[str]) -> ErrorBudget:
        total, allowed = (
            rms(estimate.errors),
            allowed_error(estimate, self._tolerance, self._relative),
        )
        remarks = [stop_reason or "the error of the integration is within the tolerance."]
        if not stop_reason and allowed == estimate.resolution > 0:
            remarks.append(f"The values are zero, to within {allowed:.1e}.")
        return ErrorBudget(
            tolerance=allowed,
            confidence=math.nan,
            norm="rms",
            statistical=0.0,
            cell_bias=0.0,
            kgrid_bias=rms(estimate.mesh_errors),
            # The quadrature over the energy stands where a sampled result has its solver.
            solver_bias=rms(estimate.rule_errors),
            converged=not stop_reason and total <= allowed,
            message="\n".join([*remarks, *warnings]),
            total=total,
            relative=self._tolerance if self._relative else None,
        )


def _integral_for(request: Request, tolerance: float) -> EnergyIntegral:
    if isinstance(request, FermiWindowRequest):
        return TransportIntegral(request, tolerance)
    if isinstance(request, ScatteringRateRequest):
        return RateIntegral(request)
    primitive = request.primitive
    if isinstance(primitive, UnfoldedWeights):
        raise ValueError(
            "the effective medium gives a spectral function only in the model's own zone. Leave "
            "layer out, or use tb.estimate."
        )
    if isinstance(primitive, StateCounts | TotalDensities | ProjectedDensities | SpectralWeights):
        return SpectralIntegral(request, primitive, tolerance)
    reason = (
        "it sums the vertex corrections only at zero frequency"
        if primitive.needs_positions
        else "all its cells are alike, and it knows only averages"
    )
    raise ValueError(
        f"the effective medium cannot give the {request.quantity.name} of "
        f"tb.{request.input_class.__name__}: {reason}. Use tb.estimate."
    )
