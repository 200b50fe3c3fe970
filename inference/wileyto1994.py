"""Wileyto (1994): the size of a population that marks itself.

python inference/wileyto1994.py
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import recapture as rc
from inference.side_by_side import show
from models import markov_recapture

PUBLISHED = {"population": 250.0, "p": 0.6}  # a setting of the paper's simulations, under its scheme D

if __name__ == "__main__":
    trial = rc.dataset("simulated-moth")
    model = markov_recapture.build([trial.unmarked, trial.marked, trial.second, trial.both], trial.alpha, trial.beta)
    title = (
        "Wileyto (1994). The paper has no field counts or estimates. These counts are SIMULATED at one of its "
        "settings, which stands in the published column. The mode is that of the joint likelihood."
    )
    show(title, model, PUBLISHED)
    conditional = rc.fit(trial, mle_only=True).summary().loc["population"]
    print(f"His Eq. 3, which is conditional on the number caught, gives {conditional['mle']:.1f}.")
