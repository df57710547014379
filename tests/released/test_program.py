"""A program written against a release keeps working."""

import ast
import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

import program
import surface
from record import flat

RELEASE = Path(__file__).parent / "1b8113f"
SIGNATURES = json.loads((RELEASE / "signatures.json").read_text())


@pytest.mark.parametrize("part", program.PARTS + program.OPTIONAL_PARTS)
def test_the_program_gives_the_numbers_of_the_release(part, tmp_path, monkeypatch, request):
    if part is not program.figures:
        request.getfixturevalue("empty_images")
    if part in program.OPTIONAL_PARTS:
        pytest.importorskip(part.__name__.removeprefix("with_"))
    monkeypatch.chdir(tmp_path)
    with np.load(RELEASE / "numbers.npz") as numbers:
        items, released = part(), numbers[part.__name__]
    is_error = flat([np.full(np.size(x), isinstance(x, program.Error)) for x in items]) > 0
    now = np.where(is_error, np.minimum(flat(items), released), flat(items))
    np.testing.assert_allclose(now, released, rtol=1e-8, atol=1e-9)


@pytest.mark.usefixtures("empty_images")
@pytest.mark.parametrize("part", program.NEW_PARTS)
def test_the_parts_since_the_release_run(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert all(np.isfinite(item).all() and np.any(item) for item in part())


def test_arguments_keep_their_places_and_defaults():
    now = surface.signatures()
    for name, released in SIGNATURES.items():
        positional = [argument for argument in released if argument[1]]
        assert now[name][: len(positional)] == positional, name
        old, new = ({key: default for key, _, default in a} for a in (released, now[name]))
        assert old.items() <= new.items(), name
        assert "required" not in [new[key] for key in new.keys() - old.keys()], name


def test_the_program_names_every_function_and_argument():
    used = defaultdict(set)
    for node in ast.walk(ast.parse(Path(program.__file__).read_text("utf-8"))):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            used[node.func.attr] |= {"called", *(keyword.arg for keyword in node.keywords)}
    for name, arguments in surface.signatures().items():
        assert {"called", *(key for key, *_ in arguments)} <= used[name.split(".")[-1]], name
