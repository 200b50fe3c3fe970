import pytest


@pytest.fixture
def typed(tmp_path):
    """Writes a small table, in which | ends a row, and returns its path."""

    def write(text, name="catches.csv"):
        (tmp_path / name).write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture(autouse=True)
def _advice_as_flags(flags):
    """The tables of cases give the reader's advice as flags. test_wording.py has it as Python."""
