"""The result of an estimator: the sum of the levels of a multilevel Monte Carlo (MLMC) run.

For the method, see M. B. Giles, Acta Numerica 24, 259 (2015), and
`docs/explanation/supercells-and-multilevel-monte-carlo.md`.
"""

import base64
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ..sampling import Problem, rebuild, with_stored_k
from ..support import Figure, FilePath, Floats, activity, warn
from . import storage
from .contents import Curve, ResultFields
from .dataset import dataset_of
from .density import dos_from_idos
from .filling import Filling, Value
from .summary import html_summary, summary


class Result(ResultFields):
    """The disorder average of an observable, with its errors and the share of each level.

    `estimate`, `mlmc`, `monte_carlo` and `load` return it. The mean is the telescoping sum of
    multilevel Monte Carlo. Its levels are independent, so their variances add:

        mean = Σ_l mean_l,    stderr² = Σ_l stderr_l²

    `effective_medium` returns one without levels; see `approximation`.

    Printing a result gives a summary. In Jupyter it shows as a table and a plot.

    Parameters
    ----------
    name, unit, energies, mean, stderr, levels, seed, seconds, versions, error, details : object
        The attributes below. The estimators fill them in.

    Attributes
    ----------
    name : str
        The name of the observable.
    unit : str
        The unit of `mean` and `stderr`.
    energies : ndarray of shape (n,)
        The energies in eV, in the order in which they were asked for. If there are several curves
        (see `channels`, `k` and `positions`), they follow each other in this and the next two
        arrays. A `Mobility` has its carrier densities here, and a `ScatteringRate` its bands.
    mean : ndarray of shape (n,)
        The estimate at each energy.
    stderr : ndarray of shape (n,)
        The pointwise standard error of `mean`, without any bias. NaN stands for an unknown error.
    levels : tuple of Level
        The terms of the sum, smallest supercell first. Each has its `size`, `samples`, `solver`
        and `seconds`, and the arrays `mean`, `variance` (of one sample) and `stderr` of its term.
        `fine_mean`, `fine_variance` and `fine_seconds` are those of the observable at that size
        alone, without the coarser level subtracted. `exact` says that all configurations were
        enumerated.
    seed : int
        The seed, with which the run can be repeated.
    seconds : float
        The wall time of the whole run, including earlier runs on the same checkpoint.
    versions : dict
        The versions of tbmlmc, NumPy, SciPy and Python that computed the result.
    error : ErrorBudget or None
        The error against the infinite material. It has the bounds `total`, `statistical`,
        `cell_bias`, `kgrid_bias` and `solver_bias`; the goal, as `tolerance`, `relative`,
        `confidence` and `norm`; and `converged` and a `message`. `help(result.error)` explains
        each. It is None for `mlmc` and `monte_carlo`, which do not bound the bias.
    details : object
        Internal data, which may change in any release.

    References
    ----------
    M. B. Giles, "Multilevel Monte Carlo methods", Acta Numerica 24, 259 (2015).

    Examples
    --------
    Above its band, a chain with 20% of vacancies has 0.8 states per cell.

    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> problem = tb.Problem(chain, tb.Vacancies(0.2), tb.IDoS([3.0]))
    >>> result = tb.mlmc(problem, sizes=[8, 16], samples=[400, 40], seed=1)
    >>> print(f"{result.mean[0]:.1f} {result.unit}")
    0.8 states/cell
    >>> [(level.size, level.samples) for level in result.levels]
    [(8, 400), (16, 40)]
    """

    @property
    def problem(self) -> Problem:
        """The problem that was solved, rebuilt from its stored description.

        Code of your own is not stored, so a problem that holds any raises a ValueError.
        """
        parts = {name: rebuild(part) for name, part in self.details.description.items()}
        if self.k is not None:
            parts["observable"] = with_stored_k(parts["observable"], self.k, parts["model"])
        return Problem(**parts)

    @property
    def channels(self) -> dict[str, Curve]:
        """The curves of a `ProjectedDoS`, or of a transport quantity at several temperatures.

        A `Conductance` has "mean", "typical" and "fluctuation". It is a dictionary by label, which
        is empty for other observables. Each curve has `name`, `unit`, `energies`, `mean` and
        `stderr`.
        """
        if other_curves := self.details.other_curves:
            curves = {"mean": np.array([self.mean, self.stderr]), **other_curves}
            return {name: Curve(name, self.unit, self.energies, *x) for name, x in curves.items()}
        labels = self.details.channels
        shape = 3, len(labels) or 1, -1
        energies, means, stderrs = np.reshape([self.energies, self.mean, self.stderr], shape)
        return {
            label: Curve(
                name=label, unit=self.unit, energies=energies[i], mean=means[i], stderr=stderrs[i]
            )
            for i, label in enumerate(labels)
        }

    @property
    def k(self) -> Floats | None:
        """The reduced k of each curve of a `SpectralFunction` or a `ScatteringRate`, or else None.

        `mean.reshape(len(k), -1)` has a row for each k and a column for each energy or band.
        """
        return self.details.points if self.details.point_axis == "k" else None

    @property
    def positions(self) -> Floats | None:
        """The position of each curve's site in a `LocalDoS`, one per row, and otherwise None.

        The positions are Cartesian, in Å, and measured from the defect.
        """
        return self.details.points if self.details.point_axis == "position" else None

    @property
    def field(self) -> float:
        """The magnetic field that the supercells held, in tesla.

        It may differ a little from the one that was asked for, since a supercell holds a whole
        number of flux quanta.
        """
        return self.details.field

    @property
    def approximation(self) -> str | None:
        """For `effective_medium`, "cpa" or "dilute". It is None for a sampled, exact result.

        The errors of an approximation are only those of its integrals over k and energy.
        """
        return self.details.approximation

    @property
    def converged(self) -> bool | None:
        """Whether the run met its tolerance, or None for the estimators that have none."""
        return None if self.error is None else self.error.converged

    def _require_idos(self) -> None:
        if not self.details.is_cumulative:
            raise ValueError(f"this needs the result of an IDoS, not of {self.name}.")

    def fermi_level(self, filling: float) -> Value:
        """Find the Fermi level at zero temperature, from the result of an `IDoS`.

        It solves

            IDoS(E_F) = filling

        with the IDoS interpolated linearly between its energies. In a gap, the value is the middle
        of the gap and the error is half its width.

        Parameters
        ----------
        filling : float
            The number of occupied states, in the unit of the IDoS, and so without a factor for
            spin.

        Returns
        -------
        value : float
            The Fermi level in eV.
        stderr : float
            Its standard error in eV, which includes the error from the spacing of the energies.
            The two come as a named tuple.

        Raises
        ------
        ValueError
            If the observable is no `IDoS`, or does not pass `filling` within its energies.

        Warns
        -----
        UserWarning
            If the energies are too far apart to tell the error that their spacing causes.

        Examples
        --------
        A chain with the band E = -2 cos k is a third full at E_F = -2 cos(π/3) = -1.

        >>> import tbmlmc as tb
        >>> import numpy as np
        >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
        >>> idos = tb.IDoS(np.linspace(-2.5, 2.5, 101), smoothing=0.1)
        >>> problem = tb.Problem(chain, None, idos, tb.UniformGrid(500))
        >>> fermi = tb.monte_carlo(problem, size=1, samples=2, seed=1).fermi_level(1 / 3)
        >>> print(f"{fermi.value:.2f} eV")
        -1.00 eV
        """
        self._require_idos()
        return Filling(self, filling).fermi_level()

    def band_energy(self, filling: float) -> Value:
        """Compute the energy of the occupied states, from the result of an `IDoS`.

        With both integrals from below the spectrum up to the Fermi level E_F, it is

            E = ∫ ε DoS(ε) dε = filling · E_F - ∫ IDoS(ε) dε

        and the last integral is taken by the trapezoid rule.

        Parameters
        ----------
        filling : float
            The number of occupied states, in the unit of the IDoS, and so without a factor for
            spin.

        Returns
        -------
        value : float
            The band energy in eV per cell, or per area if the IDoS is.
        stderr : float
            Its standard error, which includes the error of the trapezoid rule. The two come as a
            named tuple.

        Raises
        ------
        ValueError
            If the observable is no `IDoS`, if its energies do not start below the spectrum, or if
            it does not pass `filling` within them.

        Warns
        -----
        UserWarning
            If the energies are too far apart to tell the error that their spacing causes.

        Examples
        --------
        A half-filled chain with a hopping of -1 eV has the energy -2/π eV per site.

        >>> import tbmlmc as tb
        >>> import numpy as np
        >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
        >>> idos = tb.IDoS(np.linspace(-2.5, 2.5, 101), smoothing=0.1)
        >>> problem = tb.Problem(chain, None, idos, tb.UniformGrid(500))
        >>> value, stderr = tb.monte_carlo(problem, size=1, samples=2, seed=1).band_energy(0.5)
        >>> print(f"{value:.2f} {-2 / np.pi:.2f}")
        -0.64 -0.64
        """
        self._require_idos()
        return Filling(self, filling).band_energy()

    def dos(self, step: float | None = None) -> Curve:
        """Compute the density of states, as the derivative of an `IDoS`.

        It is the central difference

            DoS(ε) = (IDoS(ε + step/2) - IDoS(ε - step/2)) / step

        which becomes one-sided at the ends of the range. The statistical error comes from the
        derivatives of the samples themselves. The error also includes that from the spacing of the
        energies, against the true slope or, with a `step`, against its mean over the step.

        For a `TypicalDoS`, this gives the ordinary DoS of the same samples instead, per site.

        Parameters
        ----------
        step : float, optional
            The width of the difference in eV. By default it is taken between the two neighbouring
            energies. The IDoS is interpolated linearly, so a smaller step resolves nothing more.

        Returns
        -------
        Curve
            The DoS at the energies of the result, with the attributes `energies`, `mean`, `stderr`,
            `name` and `unit`. The unit is that of the IDoS per eV.

        Raises
        ------
        ValueError
            If the observable is neither an `IDoS` nor a `TypicalDoS`, or is an IDoS at a single
            energy.

        Warns
        -----
        UserWarning
            If the energies are too far apart to tell the error that their spacing causes. Also if
            a `TypicalDoS` is given a `step`, which has no effect on it.

        Examples
        --------
        A chain with a hopping of -1 eV has the DoS 1/2π at the centre of its band.

        >>> import tbmlmc as tb
        >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
        >>> idos = tb.IDoS([-0.05, 0.0, 0.05], smoothing=0.1, kernel="gaussian")
        >>> problem = tb.Problem(chain, None, idos, tb.UniformGrid(500))
        >>> dos = tb.monte_carlo(problem, size=1, samples=2, seed=1).dos()
        >>> print(f"{dos.mean[1]:.2f} {dos.unit}")
        0.16 states/(eV·cell)
        """
        if self.details.ordinary is not None:
            _warn_of_unused_step(step, self)
            mean, stderr = self.details.ordinary
            return Curve(
                name="ordinary DoS",
                unit=self.unit,
                energies=self.energies,
                mean=mean,
                stderr=stderr,
            )
        self._require_idos()
        return dos_from_idos(self, step)

    @activity("saving the result")
    def save(self, path: FilePath) -> None:
        """Write the whole result, with its problem and seed, to one file that `load` reads.

        The file is a NumPy archive without pickles. Of code of your own, it keeps only the name and
        a digest. It replaces an older file only once it is completely written.

        Parameters
        ----------
        path : str or path-like
            The name of the file, usually ending in ".npz". No suffix is added.

        Raises
        ------
        ValueError
            If `path` is a folder, or its folder does not exist.

        Examples
        --------
        >>> import tbmlmc as tb
        >>> problem = tb.Problem(tb.graphene(), tb.Vacancies(0.2), tb.IDoS([0.5]))
        >>> result = tb.monte_carlo(problem, size=4, samples=8, seed=1)
        >>> result.save("graphene.npz")
        >>> print(tb.load("graphene.npz").mean[0] == result.mean[0])
        True
        """
        storage.save(self, path)

    @activity("writing the table")
    def to_csv(self, path: FilePath, step: float | None = None) -> None:
        """Write each curve and its standard error as columns of a CSV file.

        The header names the units, and "nan" stands for an unknown error. An `IDoS` or a
        `TypicalDoS` is followed by its `dos()`. A map has a row for each value, which starts with
        its k or position.

        Parameters
        ----------
        path : str or path-like
            The name of the file.
        step : float, optional
            For an IDoS, the width in eV of the difference that gives the DoS, as in `dos`.

        Raises
        ------
        ValueError
            If `path` is a folder, or its folder does not exist.

        Warns
        -----
        UserWarning
            If `step` is given for another observable than an IDoS, and as for `dos`.

        Examples
        --------
        >>> import tbmlmc as tb
        >>> from pathlib import Path
        >>> problem = tb.Problem(tb.graphene(), tb.Vacancies(0.2), tb.DoS([-1, 1], smoothing=0.5))
        >>> tb.monte_carlo(problem, size=4, samples=8, seed=1).to_csv("dos.csv")
        >>> print(Path("dos.csv").read_text().splitlines()[0])
        energy [eV],DoS [states/(eV*cell)],DoS stderr [states/(eV*cell)]
        """
        storage.write_csv(curves_of(self, step), self.details, path)

    def to_xarray(self) -> Any:
        """Return the result as an xarray Dataset, whose axes have names and units.

        The variables `value` and `stderr` hold `mean` and `stderr`. A `TypicalDoS` also has
        `ordinary_dos` and `ordinary_dos_stderr`, and a `Conductance` has `typical` and
        `fluctuation` in the same way. The last dimension is `energy`, `fermi_energy`,
        `chemical_potential`, `photon_energy`, `carrier_density`, `band`, or `index` for a function
        without energies. Several curves add one dimension before it:

        - `channel` for a `ProjectedDoS`, and `temperature` for a list of temperatures;
        - `k`, with the reduced coordinates `k1`, `k2`, `k3` and the `distance` along the path;
        - `site` for a `LocalDoS`, with the coordinates `x`, `y` and `z`.

        Returns
        -------
        xarray.Dataset
            A copy of the values. Each unit is in the attribute `units`. The Dataset's own
            attributes give the problem, the seed, any approximation, and whether it converged.

        Raises
        ------
        ImportError
            If xarray is not installed. It comes with `pip install "tbmlmc[xarray]"`.

        Examples
        --------
        >>> import tbmlmc as tb
        >>> spectral = tb.SpectralFunction([[0, 0], [0.5, 0]], [-3.0, 0.0, 3.0], smoothing=0.5)
        >>> problem = tb.Problem(tb.graphene(), tb.Vacancies(0.1), spectral)
        >>> data = tb.monte_carlo(problem, size=4, samples=8, seed=1).to_xarray()
        >>> print(dict(data.value.sizes), data.value.units, data.energy.units)
        {'k': 2, 'energy': 3} 1/eV eV
        """
        return dataset_of(self)

    def plot(
        self,
        path: FilePath | None = None,
        step: float | None = None,
        *,
        effective_medium: bool = False,
        threads: int | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> Figure:
        """Plot the curves with their 95% bands, beside those of the pristine crystal.

        This is `plots.plot_result`. A spectral function or a local DoS is drawn as a map beside its
        error.

        Parameters
        ----------
        path : str or path-like, optional
            A file to save the figure to, whose suffix gives the format. Without one, the figure is
            made through pyplot, so that `pyplot.show()` shows it.
        step : float, optional
            For an IDoS, the width in eV of the difference that gives the DoS, as in `dos`.
        effective_medium : bool, default False
            Whether to compute `effective_medium` for the same problem, and draw that too.
        threads : int, optional
            The threads for the pristine curves, which are computed by this call. The default is
            that of the estimators.
        progress : bool, optional
            Whether to show progress. By default it shows on a terminal and in a notebook.
        **options
            The other keywords of `plots.plot_result`: `title`, `axes`, `log`, `xlim`, `ylim`,
            `clim`, `energy_zero`, `error_panel` and `pristine`.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which can be changed further.

        Examples
        --------
        >>> import tbmlmc as tb
        >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
        >>> problem = tb.Problem(chain, tb.Vacancies(0.2), tb.DoS([-1, 0, 1], smoothing=0.5))
        >>> figure = tb.monte_carlo(problem, size=8, samples=20, seed=1).plot("dos.png")
        >>> [line.get_label() for line in figure.axes[0].lines]
        ['pristine', 'with defects (95% band)']
        """
        from ..plots import plot_result

        return plot_result(
            self,
            path,
            step,
            effective_medium=effective_medium,
            threads=threads,
            progress=progress,
            **options,
        )

    def __repr__(self) -> str:
        return summary(self)

    def _repr_html_(self) -> str:
        """Return the summary and the plot as HTML, for Jupyter."""
        # A figure without a file would go through pyplot, and the notebook would show it twice.
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "result.png")
            self.plot(path)
            image = base64.b64encode(path.read_bytes()).decode()
        source = f"data:image/png;base64,{image}"
        return f'{html_summary(self)}<img src="{source}" alt="The result\'s plot" width="720">'


@activity("loading the result")
def load(path: FilePath) -> Result:
    """Read a result that `Result.save` or the command `tbmlmc run` has written.

    Files of earlier releases open too. They hold no pickles, so reading one runs no code.

    Parameters
    ----------
    path : str or path-like
        The name of the file.

    Returns
    -------
    Result
        The result as it was saved, with its levels, error budget, problem and seed.

    Raises
    ------
    ValueError
        If the file is missing or damaged, holds no result, or has the format of a newer release.

    Examples
    --------
    A stored result has all that it takes to repeat its run.

    >>> import tbmlmc as tb
    >>> problem = tb.Problem(tb.graphene(), tb.Vacancies(0.2), tb.IDoS([0.5]))
    >>> tb.monte_carlo(problem, size=4, samples=8, seed=1).save("graphene.npz")
    >>> stored = tb.load("graphene.npz")
    >>> again = tb.monte_carlo(stored.problem, size=4, samples=8, seed=stored.seed)
    >>> print(abs(again.mean[0] - stored.mean[0]) < 1e-10)
    True
    """
    return Result(**vars(storage.read(path)))


def _warn_of_unused_step(step: float | None, result: Result) -> None:
    if step is not None:
        warn(
            f"step = {step} has no effect on the {result.name}: it is only for the derivative of "
            "an IDoS. For a smoother curve, widen the observable's smoothing or broadening."
        )


def curves_of(result: Result, step: float | None) -> list[Curve]:
    """Return the curves for a table or a plot: the channels, or the result and any DoS of it."""
    if not result.details.is_cumulative:
        _warn_of_unused_step(step, result)
    if result.details.ordinary is not None:
        return [result, result.dos()]
    if channels := result.channels:
        return list(channels.values())
    has_dos = result.details.is_cumulative and np.ptp(result.energies) > 0
    return [result, result.dos(step)] if has_dos else [result]
