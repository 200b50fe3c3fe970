"""Each public function documents its parameters and its result in NumPy's style, and has an example that runs."""

import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest

import recapture as rc
from recapture import catalog, ops

PUBLIC = [each for module in (rc, ops) for name in module.__all__ if inspect.isfunction(each := getattr(module, name))]
PUBLIC.append(rc.Fit.predict)
each_function = pytest.mark.parametrize("function", PUBLIC, ids=lambda each: each.__name__)


@each_function
def test_a_docstring_has_every_parameter_and_no_other(function):
    sections = re.fullmatch(
        r"(?s).*\nParameters\n-+\n(.*)\nReturns\n-+\n.*\nExamples\n-+\n>>> .*", inspect.getdoc(function)
    )
    heads = (line.partition(" : ")[0] for line in sections[1].splitlines() if not line.startswith(" "))
    documented = [name.strip(" *") for head in heads for name in head.split(",")]
    assert sorted(documented) == sorted(inspect.signature(function).parameters.keys() - {"self"})


@pytest.mark.long
@each_function
@pytest.mark.example
@pytest.mark.filterwarnings("ignore::recapture.FitWarning")
def test_an_example_gives_what_it_shows(function, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    request.addfinalizer(catalog.REGISTERED.clear)
    names = {"rc": rc, "pd": pd, "np": np, **vars(ops)}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(function), names, function.__name__, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
