"""A row whose trap is not where the list of traps has it. The counts are made up."""

import pandas as pd

import recapture as rc


def test_a_row_with_another_trap_s_place_names_both():
    traps = pd.DataFrame({"trap": [*"abc"], "x": [50.0, 0, -120], "y": [0.0, 80, 0]})
    rows = pd.concat([traps.assign(day=day, count=[9, 4, 1]) for day in (1, 2)], ignore_index=True)
    rows.loc[3, ["x", "y"]] = 0.0, 80.0
    [doubt] = [each for each in rc.read(rows, traps=traps).doubts if "were used" in each]
    assert "The first is named a, but has the place of b." in doubt
