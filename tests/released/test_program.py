"""A program written against a release keeps working."""

import ast
import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

import next_release
import program
import surface
from record import flat

HERE = Path(__file__).parent
*_, NEWEST = program.PARTS_OF
# A standard error may grow by this factor over the newest release's, and no further.
LARGEST_GROWTH = 1.25
# The later parts use solvers that work in float, which each instruction set rounds in its own way.
FLOAT_ROUNDING = 1e-5


@pytest.mark.usefixtures("no_medium_control")
@pytest.mark.parametrize("part", program.PARTS_OF[NEWEST])
def test_the_program_gives_the_numbers_of_each_release(part, tmp_path, monkeypatch, request):
    if part is not program.figures:
        request.getfixturevalue("empty_images")
    if part in program.OPTIONAL_PARTS:
        pytest.importorskip(part.__name__.removeprefix("with_"))
    monkeypatch.chdir(tmp_path)
    items = part()
    now, rounding = flat(items), FLOAT_ROUNDING if part in program.SECOND_PARTS else 1e-9
    is_error = flat([np.full(np.size(x), isinstance(x, program.Error)) for x in items]) > 0
    for release in (commit for commit, parts in program.PARTS_OF.items() if part in parts):
        with np.load(HERE / release / "numbers.npz") as numbers:
            released = numbers[part.__name__]
        np.testing.assert_allclose(now[~is_error], released[~is_error], rtol=1e-8, atol=rounding)
        assert np.all(now[is_error] >= released[is_error] - rounding)
        if release == NEWEST:
            assert np.all(now[is_error] <= LARGEST_GROWTH * released[is_error] + rounding)


@pytest.mark.usefixtures("empty_images")
@pytest.mark.parametrize("part", next_release.PARTS)
def test_the_other_parts_run(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert all(np.isfinite(item).all() and np.any(item) for item in part())


@pytest.mark.parametrize("release", program.PARTS_OF)
def test_arguments_keep_their_places_and_defaults(release):
    now = surface.signatures()
    for name, released in json.loads((HERE / release / "signatures.json").read_text()).items():
        positional = [argument for argument in released if argument[1]]
        assert now[name][: len(positional)] == positional, name
        old, new = ({key: default for key, _, default in a} for a in (released, now[name]))
        assert old.items() <= new.items(), name
        assert "required" not in [new[key] for key in new.keys() - old.keys()], name


def test_the_program_names_every_function_and_argument():
    used = defaultdict(set)
    source = "".join(Path(part.__file__).read_text("utf-8") for part in (program, next_release))
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            used[node.func.attr] |= {"called", *(keyword.arg for keyword in node.keywords)}
    for name, arguments in surface.signatures().items():
        assert {"called", *(key for key, *_ in arguments)} <= used[name.split(".")[-1]], name
