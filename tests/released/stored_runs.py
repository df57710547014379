"""The runs whose results and half-finished checkpoints a release has written."""

import numpy as np
import scipy.stats

import tbmlmc as tb

ENERGIES = np.linspace(-3, 3, 7) + 0.01
IDOS = tb.IDoS(ENERGIES, 0.3)
PROJECTED = tb.ProjectedDoS(ENERGIES, 0.3, {"first": "A", "both": [0, 1]})
OPTICAL = tb.Conductivity([1.0, 3.0], 0.2, broadening=0.4)
VACANCIES = tb.Vacancies(0.15)
BOX = tb.Anderson(scipy.stats.uniform(-1, 2))
EVERY_DISORDER = [
    tb.Vacancies({"A": 0.1, "B": 0.05}),
    tb.Clusters(0.05, ["A", ("B", (-1, 0))]),
    tb.Substitution(0.2, "B", shift=1.0, hopping_scale=0.9),
    tb.Substitution(0.2, like=tb.graphene(t=-2.0, s=0)),
    BOX,
    tb.Displacements(0.02, beta=3.0),
]
CHAIN = tb.Model([[1.0]], "chain").add_site("A", 0).add_hopping("A", "A", 1, -1.0)


def holes(configuration):
    return configuration.vacant.mean(axis=(0, 1)) ** 2


def fixed(problem, sizes=(2, 4), samples=(24, 12)):
    def run(share=1, **options):
        counts = [count if count == "all" else int(share * count) for count in samples]
        return tb.mlmc(problem, sizes, counts, seed=1, **options)

    return run


def adaptive(problem):
    return lambda share=1, **options: tb.estimate(problem, 1e-2, seed=1, **options)


def on_graphene(observable, solver="auto", disorder=VACANCIES, **options):
    return fixed(tb.Problem(tb.graphene(s=0), disorder, observable, solver=solver, **options))


GRID = tb.UniformGrid(8)
RUNS = {
    "idos-zhegvd": on_graphene(IDOS, "zhegvd", kpoints=tb.RhombusGrid(4)),
    "idos-dense": on_graphene(IDOS, "dense", EVERY_DISORDER),
    "idos-green": on_graphene(IDOS, "green"),
    "idos-green-grid": on_graphene(IDOS, "green", kpoints=GRID),
    "idos-chebyshev": fixed(tb.Problem(CHAIN, BOX, IDOS, solver="chebyshev"), (64, 128)),
    "idos-chebyshev-grid": on_graphene(IDOS, "chebyshev", BOX, kpoints=GRID),
    "projected-zhegvd": on_graphene(PROJECTED, "zhegvd"),
    "projected-dense": on_graphene(PROJECTED, "dense", kpoints=GRID),
    # The release had only one solver to pick here.
    "projected-auto": fixed(tb.Problem(CHAIN, BOX, tb.ProjectedDoS(ENERGIES, 0.3)), (64, 128)),
    "conductivity-zhegvd": on_graphene(OPTICAL, "zhegvd", kpoints=GRID),
    "conductivity-dense": on_graphene(OPTICAL, "dense", EVERY_DISORDER),
    "function": on_graphene(tb.Function(holes, unit="1/cell")),
    "enumerated": fixed(tb.Problem(CHAIN, VACANCIES, IDOS, GRID, "dense"), (4, 8), ("all", "all")),
    "estimate": adaptive(tb.Problem(CHAIN, VACANCIES, IDOS)),
    "estimate-grid": adaptive(tb.Problem(CHAIN, VACANCIES, IDOS, tb.UniformGrid(1024), "dense")),
}
