"""The MoS2 study of Plecháč and von Schwerin: both tables and the figures.

Usage: python examples/paper_mos2.py OUTPUT_FOLDER [P ...]

By default it runs p = 0.025, 0.05 and 0.1. A result that is already in the folder is reused.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import tbmlmc as tb

SIZES = [2, 4, 8, 16, 32]
# The paper's sample counts, and its core-hours for each level.
PAPER = {
    0.025: (["all", 2072, 564, 76, 5], [0.33, 13.4, 92.7, 137, 128]),
    0.05: (["all", 2450, 474, 77, 5], [0.33, 30, 126, 150, 124]),
    0.1: (["all", 2072, 564, 76, 5], [0.37, 283, 161, 139, 129]),
}
ENERGIES = np.linspace(-6, 4, 1001)
# Where the paper compares variances for R: the upper part of the band gap.
WINDOW = (1.0, 2.0)


def problem(p: float) -> tb.Problem:
    idos = tb.IDoS(ENERGIES, smoothing=0.01)
    return tb.Problem(tb.tmd("MoS2"), tb.Vacancies(p, sites="X"), idos, tb.RhombusGrid(128))


def study(p: float, out: Path) -> tb.Result:
    path = out / f"p{p}.npz"
    if not path.exists():
        tb.mlmc(problem(p), SIZES, PAPER[p][0], seed=1, progress=True).save(path)
    return tb.load(path)


def tables(results: dict[float, tb.Result]) -> str:
    lines = [
        "| p | N | samples | solver | Var Q | Var (Q - CV) | RMS mean | seconds | paper, core-h |",
        "|---" * 9 + "|",
    ]
    for p, result in results.items():
        for level, count, hours in zip(result.levels, *PAPER[p], strict=True):
            correction = f"{level.variance.mean():.1e} | {np.sqrt(np.mean(level.mean**2)):.1e}"
            lines.append(
                f"| {p} | {level.size} | {count} | {level.solver} | "
                f"{level.fine_variance.mean():.1e} | {' | ' if level.exact else correction} | "
                f"{level.seconds:.0f} | {hours} |"
            )
        lines.append(f"| {p} | total | | | | | | {result.seconds:.0f} | {sum(PAPER[p][1]):.0f} |")
    lines += [
        "",
        "| p | W | S | D | C | fixed | single | multilevel | R | R, paper's costs |",
        "|---" * 10 + "|",
    ]
    for p, result in results.items():
        rates = tb.analysis.fit_rates(result, min_size=8)
        paper_costs = np.array(PAPER[p][1]) / [level.samples for level in result.levels]
        ratios = [tb.analysis.work_ratio(result, WINDOW, costs) for costs in (None, paper_costs)]
        figures = " | ".join(f"{x:.2f}" for x in (*rates.complexity(), *ratios))
        lines.append(f"| {p} | {rates.W} | {rates.S} | {rates.D} | {rates.C} | {figures} |")
    return "\n".join(lines)


def plot_levels(results: dict[float, tb.Result], path: Path) -> None:
    figure = Figure((13, 4), layout="constrained")
    variance, cost, pointwise = figure.subplots(1, 3)
    for index, (p, result) in enumerate(results.items()):
        colour, levels = f"C{index}", result.levels
        variance.loglog(
            SIZES, [lv.fine_variance.mean() for lv in levels], "o-", c=colour, label=f"Q, p = {p}"
        )
        variance.loglog(
            SIZES[1:],
            [lv.variance.mean() for lv in levels[1:]],
            "s--",
            c=colour,
            label="Q − control",
        )
        cost.loglog(
            SIZES[1:], [lv.seconds / lv.samples for lv in levels[1:]], "o-", label=f"p = {p}"
        )
        alone = levels[-1].fine_variance / levels[-1].samples
        pointwise.semilogy(ENERGIES, result.stderr**2, c=colour, lw=0.7, label=f"MLMC, p = {p}")
        pointwise.semilogy(ENERGIES, alone, ":", c=colour, label="five samples at N = 32")
    for panel in (variance, cost):
        panel.set_xticks(SIZES, map(str, SIZES))
        panel.set_xticks([], minor=True)
    variance.set(xlabel="N", ylabel="variance of a sample ((states/cell)²)")
    cost.set(xlabel="N", ylabel="time per sample with its control (s)")
    pointwise.set(xlabel="energy (eV)", ylabel="variance of the estimate ((states/cell)²)")
    pointwise.set_ylim(bottom=1e-9)
    for panel in (variance, cost, pointwise):
        panel.legend(fontsize="x-small")
    figure.savefig(path, dpi=100)


def plot_spectra(results: dict[float, tb.Result], path: Path) -> None:
    figure = Figure((12, 7), layout="constrained")
    panels = figure.subplots(2, 2, width_ratios=(2, 1))
    clean = problem(0).pristine()
    gap = np.abs(ENERGIES - 0.9) < 1.3
    curves = {p: (result, result.dos()) for p, result in results.items()}
    for row, pristine in enumerate((clean, np.gradient(clean, ENERGIES))):
        for panel, shown in zip(panels[row], (slice(None), gap), strict=True):
            x = ENERGIES[shown]
            panel.plot(x, pristine[shown], "0.65", lw=0.7, label="pristine")
            for p, pair in curves.items():
                mean, error = pair[row].mean[shown], 1.96 * pair[row].stderr[shown]
                panel.plot(x, mean, lw=0.9, label=f"p = {p}")
                panel.fill_between(x, mean - error, mean + error, alpha=0.3, lw=0)
            panel.set(xlabel="energy (eV)", ylabel=f"{pair[row].name} ({pair[row].unit})")
            panel.margins(x=0)
    panels[0, 0].legend()
    panels[0, 0].set_title("MoS2 with sulphur-pair vacancies, N = 32, with 95% bands")
    panels[0, 1].set_title("the band gap")
    panels[1, 1].set_ylim(-0.1, 2.5)
    figure.savefig(path, dpi=100)


out = Path(sys.argv[1] if len(sys.argv) > 1 else "out/paper_mos2")
out.mkdir(parents=True, exist_ok=True)
results = {p: study(p, out) for p in [float(text) for text in sys.argv[2:]] or PAPER}
(out / "tables.md").write_text(tables(results) + "\n", "utf-8")
plot_levels(results, out / "mos2_levels.png")
plot_spectra(results, out / "mos2_spectra.png")
print(tables(results))
