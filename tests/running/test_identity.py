"""A checkpoint tells problems apart, or says that it cannot."""

import functools
import json
import threading
import types

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import rv_discrete, rv_histogram

import plain
import tbmlmc as tb
from tbmlmc.running.identity import Comparison
from tbmlmc.sampling.description import description_of
from wannier_files import edit, write

pytestmark = pytest.mark.filterwarnings("error:the checkpoint", "ignore:none of the 2 samples")
IDOS = tb.IDoS([-1.0, 0.5], 0.2)
HAS_NEW_DISTRIBUTIONS = hasattr(scipy.stats, "Normal")


class Inputs:
    """Hands out the inputs of a problem, and changes the one with the chosen number.

    The functions below get it as `x`. A call `x(usual, other)` returns `usual`, unless it is the
    chosen call. That one returns `other`, or `usual + step` if there is no other.
    """

    def __init__(self, chosen=None, step=0.0):
        self.count, self._chosen, self._step = 0, chosen, step

    def __call__(self, usual, other=None):
        self.count += 1
        if self.count - 1 != self._chosen:
            return usual
        return usual + self._step if other is None else other


def model_of(x):
    model = tb.Model([[2 + x(0.0), 0], [0, 3]])
    model.add_site("A", (x(0.1), 0), [x(0.5), 0], x("C", "N"), [x("a", "b")])
    model.add_site(x("B", "D"), (1, 1), labels=["other"])
    model.add_hopping("A", model.sites[1].name, (0, x(0, 1)), [1j * x(1.0), 0], [x(0.05), 0])
    return model


def every_disorder(x):
    like = model_of(Inputs()).add_hopping("A", "A", (1, 0), x(0.1) * np.eye(2))
    distributions = [
        getattr(scipy.stats, x("norm", "logistic"))(x(0.0), scale=x(0.1)),
        scipy.stats.truncnorm(x(0.0), x(np.inf, 5.0)),
        rv_discrete(values=([-0.2, x(0.2)], [(p := x(0.5)), 1 - p]))(x(0.0)),
        rv_discrete(values=([-0.2, x(0.2)], [0.5, 0.5])),
        rv_histogram(([1, x(2.0)], [0, x(0.5), 2]), density=False)(x(0.0), x(1.0)),
    ]
    if HAS_NEW_DISTRIBUTIONS:
        distributions += [
            scipy.stats.Normal(mu=x(0.0), sigma=x(1.0)),
            scipy.stats.Uniform(a=x(0.0), b=2),
        ]
    disorder = [
        tb.Vacancies(x(0.1), x("A", "other")),
        tb.Vacancies({x("A", "other"): x(0.1)}),
        tb.Clusters(x(0.1), ["A", (x("A", "other"), (0, x(1, 2)))]),
        tb.Substitution(x(0.1), "A", onsite=[x(1.0), 0], hopping_scale=x(1.0), element=x("B", "N")),
        tb.Substitution(0.1, x("A", "other"), shift=x(1.0)),
        tb.Substitution(0.1, like=like),
        *(tb.Anderson(distribution, x("A", "other")) for distribution in distributions),
        tb.Displacements((0.01, x(0.01), 0), x(3.0), x("A", "other")),
    ]
    return tb.Problem(model_of(Inputs()), disorder, IDOS)


def local_disorder_in_a_field(x):
    defect = tb.Defect(
        x(0.1),
        [("A", x(1, 2))],
        [("X", x(0.5), x(0.1), x("H", "F"))],
        [("A", x(0.2))],
        [(("A", x(3, 4)), x(0.2))],
        [("X", "A", x(1.0), x(0.1))],
    )
    disorder = [
        defect,
        tb.Adatoms(x(0.1), x(0.5), x(1.0)),
        tb.RandomHoppings(scipy.stats.norm(1, x(0.1))),
        tb.Puddles(x(0.1), x(0.5), x(2.0)),
    ]
    return tb.Problem(plain.chain(), disorder, IDOS, field=x(1.0, 0) + x(0.0))


def with_spectral_observable(kind, **more):
    def make(x):
        energies, smoothing = [0, x(1.0)], x(0.1)
        options = {"per": x("cell", "area"), "kernel": x("gaussian", "cubic")}
        options |= {name: make_value(x) for name, make_value in more.items()}
        observable = kind(energies, smoothing, **options)
        grid = x(tb.UniformGrid(x(4, 6)), tb.RandomK())
        return tb.Problem(model_of(x), None, observable, grid, x("auto", "dense"), x(1e-3))

    return make


def conductivity(x):
    given = [1, x(2.0)], x(0.0), x(300.0), x(0.1), x("xx", "xy"), x("gaussian", "lorentzian")
    grid = x(tb.UniformGrid, tb.RhombusGrid)(4)
    return tb.Problem(tb.graphene(), None, x(tb.Conductivity(*given), IDOS), grid)


def dc_conductivity(x):
    given = [1, x(2.0)], x(0.1), [0, x(300.0)], x("xx", "xy"), x("gaussian", "lorentzian")
    return tb.Problem(tb.graphene(s=0), None, tb.DCConductivity(*given, [1, x(2.0)]))


def spectral_function(x):
    route = [x("Γ", "M"), (x("a", "b"), (x(0.1), 0))]
    k = x(tb.KPath(route, x(3, 4)), [[0, 0]])
    observable = tb.SpectralFunction(k, [1, x(2.0)], x(0.1), x("gaussian", "lorentzian"))
    return tb.Problem(tb.graphene(), None, observable)


def local_dos(x):
    around = x(tb.Defect(0, [x("A", "B")], shift=[(("A", (1, 0)), x(0.5))]), "A")
    observable = tb.LocalDoS([1, x(2.0)], around, x(2.0), x(0.1), x("gaussian", "lorentzian"))
    return tb.Problem(tb.graphene(), None, x(observable, tb.TypicalDoS([1, 2.0], 0.1)))


SOURCE = """
import dataclasses, functools
import numpy as np

@functools.cache
def helper(n):
    return n * {} + OFFSET

@dataclasses.dataclass
class Weigher:
    weights: dict
    def __float__(self):
        return {}
    def __call__(self, c):
        return self.weights["a"][0] * {} * c.vacant.mean()

def read(modules):
    return modules[0].value

def make(factor):
    def observe(c, power=DEFAULT, *, shift=KEYWORD, given=None):
        values = [helper(c.size), weigher(c), read([settings]), TABLE.sum(), power, shift, factor]
        return [*values, given[0], c.size in {{1, {}}}, len(model.sites) * distribution.std()]
    return observe
"""


def user_function(x):
    names = {"__name__": "script", "OFFSET": x(1.0), "DEFAULT": x(1.0), "KEYWORD": x(1.0)}
    names |= {"TABLE": np.full(2000, 1.0) + np.eye(1, 2000, 999)[0] * x(0.0)}
    names |= {"settings": types.ModuleType("settings"), "model": plain.chain(x(1.0))}
    names["settings"].value, names["distribution"] = x(1.0), scipy.stats.norm(0, x(1.0))
    exec(compile(SOURCE.format(x(2.0), x(2.0), x(2.0), x(2, 3)), "script.py", "exec"), names)
    names["weigher"] = names["Weigher"]({"a": [x(1.0)]})
    function = functools.partial(names["make"](x(1.0)), given=[x(1.0)])
    observable = tb.Function(function, x("f", "g"), x("eV", "J"), np.arange(10) + x(0.0))
    return tb.Problem(plain.chain(), tb.Vacancies(0.1), observable)


MAKERS = [
    every_disorder,
    local_disorder_in_a_field,
    with_spectral_observable(tb.IDoS),
    with_spectral_observable(tb.DoS),
    with_spectral_observable(tb.ProjectedDoS, onto=lambda x: {x("a", "b"): ["A", x(2, 1)]}),
    conductivity,
    dc_conductivity,
    spectral_function,
    local_dos,
    user_function,
]


def run(problem, path):
    return tb.monte_carlo(problem, 1, 2, seed=1, checkpoint=path)


@pytest.mark.slow
@pytest.mark.parametrize("make", MAKERS)
@settings(max_examples=1)
@given(step=st.floats(1e-9, 0.01))
def test_a_change_of_any_one_input_is_refused(tmp_path_factory, make, step):
    path, usual = tmp_path_factory.mktemp("identity") / "run.npz", Inputs()
    first = run(make(usual), path)
    plain.assert_same(run(make(Inputs()), path), first)
    for chosen in range(usual.count):
        problem = make(Inputs(chosen, step))
        with pytest.raises(ValueError, match="belongs to another problem"):
            run(problem, path)


def on_chain(observable=IDOS, disorder=None):
    return tb.Problem(plain.chain(), disorder or tb.Vacancies(0.2), observable)


class Triangle(scipy.stats.rv_continuous):
    def _ppf(self, q):
        return np.sqrt(q)

    def _stats(self):
        return 2 / 3, 1 / 18, 0, -0.6


def test_what_cannot_be_compared_is_named(tmp_path):
    np.save(table := str(tmp_path / "table.npy"), [1.0])
    problems = {
        "load": on_chain(lambda c: np.load(table) * c.cells),
        "json": on_chain(lambda c: json.loads("1")),
        "quantiles": on_chain(disorder=tb.Anderson(Triangle(a=0, b=1)())),
    }
    for name, problem in problems.items():
        run(problem, tmp_path / name)
        with pytest.warns(UserWarning, match=f"could not be compared: .*{name}"):
            run(problem, tmp_path / name)
    with pytest.raises(ValueError, match="its values differ"):
        run(on_chain(disorder=tb.Anderson(Triangle(a=0, b=1)(scale=2))), tmp_path / "quantiles")


def test_a_cache_and_an_ignored_variable_do_not_stand_in_the_way(tmp_path):
    calls, folder = [], "first"

    def observe(configuration):
        calls.append(folder)
        return configuration.vacant.mean()

    run(on_chain(observe), tmp_path)
    with pytest.warns(UserWarning, match="could not be compared: .*calls"):
        run(on_chain(observe), tmp_path)
    folder = "second"
    with pytest.raises(ValueError, match=r"the value of folder has changed. Function\(ignore"):
        run(on_chain(observe), tmp_path)
    run(on_chain(tb.Function(observe, ignore=["folder", "calls"])), tmp_path)


def test_an_object_that_resists_a_look_does_not_stop_a_run(tmp_path):
    class Proxy:
        def __getattr__(self, name):
            raise RuntimeError("not connected")

    proxy, lock = Proxy(), threading.Lock()
    problem = on_chain(lambda c: c.cells * (proxy is not lock))
    run(problem, tmp_path)
    with pytest.warns(UserWarning, match="could not be compared: .*lock, proxy"):
        run(problem, tmp_path)


def test_a_subclass_is_told_apart_by_its_fields(tmp_path):
    class Holes(tb.Vacancies):
        pass

    run(on_chain(disorder=Holes(0.1)), tmp_path)
    run(on_chain(disorder=Holes(0.1)), tmp_path)
    with pytest.raises(ValueError, match="another problem"):
        run(on_chain(disorder=Holes(0.2)), tmp_path)


def in_format_1(data):
    """Return a description without the entries that checkpoints of format 1 lack."""
    if isinstance(data, dict):
        return {k: in_format_1(x) for k, x in data.items() if k not in ("more", "notes", "ignore")}
    return list(map(in_format_1, data)) if isinstance(data, list) else data


def test_code_from_another_python_is_not_matched_in_silence():
    old, new = (description_of(on_chain(f)) for f in (lambda c: c.cells, lambda c: c.size))
    old["observable"]["function"]["python"] = "3.0"
    comparison = Comparison(old, new)
    assert (comparison.differences, comparison.unverified) == (
        [],
        ["the code of observable.function, from Python 3.0"],
    )


def test_format_1_goes_on_with_a_doubt_where_it_kept_too_little():
    scale, table = 2.0, rv_discrete(values=([-0.2, 0.2], [0.5, 0.5]))()
    for problem, is_whole in (
        (on_chain(lambda c: c.cells), True),
        (on_chain(lambda c: scale * c.cells), False),
        (on_chain(disorder=tb.Anderson(scipy.stats.norm())), True),
        (on_chain(disorder=tb.Anderson(table)), False),
    ):
        comparison = Comparison(in_format_1(description_of(problem)), description_of(problem))
        assert (comparison.differences, not comparison.unverified) == ([], is_whole)


@pytest.mark.parametrize(("sites", "counts"), [("Fe", True), (None, True), ("Fe1", False)])
def test_format_1_goes_on_if_the_labels_choose_the_same_atoms(tmp_path, sites, counts):
    pair = tb.Model([[6.0]]).add_site("a", 0, 0, "Fe").add_site("b", 3, 1, "Fe")
    seed = write(tmp_path / "a", pair.add_hopping("a", "b", 0, 1.0).add_hopping("a", "a", 1, 1.0))
    # Without labels, the sites have the names that an earlier release gave them.
    old = description_of(tb.Problem(tb.read_wannier90(seed), tb.Vacancies(0.1, sites), IDOS))
    edit(tmp_path / "a.win", lambda x: x.replace("Fe ", "Fe2 ", 1).replace("Fe ", "Fe1 ", 1))
    new = description_of(tb.Problem(tb.read_wannier90(seed), tb.Vacancies(0.1, sites), IDOS))
    assert (not Comparison(in_format_1(old), new).differences) == counts


def test_a_result_gives_its_tables_again(tmp_path):
    first = tb.monte_carlo(every_disorder(Inputs()), 1, 3, seed=1)
    first.save(tmp_path / "result.npz")
    again = tb.monte_carlo(tb.load(tmp_path / "result.npz").problem, 1, 3, seed=1)
    np.testing.assert_allclose(again.mean, first.mean, atol=1e-12)
