"""The records of the models, the options and the warning codes, against the code and the manual."""

import inspect
import re
from pathlib import Path

import pytest
from support import simulated_rings

import recapture as rc
from recapture.catalog import MODELS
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
