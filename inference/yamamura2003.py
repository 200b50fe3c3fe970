"""Yamamura et al. (2003): the natural distance, where a lattice of traps removes insects on their way.

python inference/yamamura2003.py
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import recapture as rc
from inference.side_by_side import show
from models import k0_removal

PUBLISHED = {"lambda_D": 11.93e-5, "delta_D": 5.77e-5, "mean_distance": 143.81, "apparent_mean_distance": 118.07}

if __name__ == "__main__":
    traps = rc.dataset("simulated-wireworm").catches
    model = k0_removal.build(traps, released=800, trap_density=725 / 953_000)
    title = (
        "Yamamura et al. (2003), in metres. "
        "The paper prints no counts. These are SIMULATED on its design, with its estimates as the truth, so nearness "
        "to those tests the model and reproduces nothing. The paper's errors of the two rates are 2.30e-5 and 1.20e-5."
    )
    show(title, model, PUBLISHED)
