"""The records of the models, the options and the warning codes, against the code and the manual."""

import inspect
import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytensor.tensor as pt
import pytest
from support import simulated_rings, spec_of, value_of

import recapture as rc
from recapture.catalog import MODELS, names_where
from recapture.warning_codes import WarningCode

ROOT = Path(__file__).parents[1]


def test_no_code_tests_the_name_of_a_model():
    names = "|".join(MODELS)
    test = re.compile(rf'model\)? (==|!=|in|not in) \(?"({names})"')
    assert [file.name for file in (ROOT / "recapture").rglob("*.py") if test.search(file.read_text())] == []


def test_the_manual_explains_every_warning_code():
    manual = "".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))
    assert [code.value for code in WarningCode if f"`{code}`" not in manual] == []


@pytest.mark.parametrize(("function", "option"), [(rc.fit, "count"), (rc.build, "level"), (rc.fit, "kernel")])
def test_an_option_that_a_function_does_not_show_is_refused(function, option):
    assert option not in inspect.signature(function).parameters
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{option}'"):
        function(rc.read(simulated_rings()), **{option: 1})


@pytest.mark.parametrize("name", names_where(lambda model: model.has_time))
def test_a_model_with_time_keeps_the_rules_that_planning_relies_on(name):
    model = MODELS[name]
    own = {each.name for each in fields(model.movement_class)} - {"wind_drift"}
    assert {*own, *model.defining_quantities} <= spec_of(rc.dataset("medfly"), name).quantities.keys()
    movement = model.movement_class(**dict.fromkeys(own, np.float64(0.5)))
    shares, activities = (value_of(pt.as_tensor(each)) for each in movement.activities())
    assert (activities > 0).all()
    assert (shares.sum(), (shares * activities).sum()) == pytest.approx((1, 1), rel=1e-3)
    assert model.of_survivors == (movement.rest is not None)
