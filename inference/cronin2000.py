"""Cronin et al. (2000): a slow and a fast kind of insect.

python inference/cronin2000.py
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import recapture as rc
from inference.side_by_side import show
from models import two_populations

PUBLISHED = {"B1": 69.0, "B2": 1391.0, "slow_share": None, "mean_distance": None}  # Table 3

if __name__ == "__main__":
    trial = rc.dataset("simulated-clerid")
    model = two_populations.build(trial.catches, trial.released)
    title = (
        "Cronin et al. (2000), in metres. "
        "The paper prints no counts. These are SIMULATED on its design, with its estimates as the truth, so nearness "
        "to those tests the model and reproduces nothing."
    )
    show(title, model, PUBLISHED)
