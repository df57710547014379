import copy
import dataclasses
import pickle

import numpy as np
import pytest

import plain
import tbmlmc as tb


@pytest.mark.parametrize("name", ["accuracy", "acuracy"])
def test_an_input_stays_frozen_through_copies(name):
    problem = plain.small_problem()
    for twin in (problem, copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        with pytest.raises(dataclasses.FrozenInstanceError, match=name):
            setattr(twin, name, 1.0)
        np.testing.assert_array_equal(twin.pristine(), problem.pristine())


def test_a_subclass_takes_the_row_of_its_parent():
    class Holes(tb.Vacancies):
        pass

    own = dataclasses.replace(plain.small_problem(), disorder=Holes(0.2))
    plain.assert_same(*(tb.monte_carlo(p, 2, 5, seed=1) for p in (own, plain.small_problem())))
