"""Yamamura (2002): insects that differ in how long they travel.

python inference/yamamura2002.py
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import recapture as rc
from inference.side_by_side import show
from models import gamma_duration

PUBLISHED = {"inverse_shape": 1.39, "mobility": 9.3e6, "trap_area": 2.67e6, "mean_distance": None}  # 1/k, m and c

if __name__ == "__main__":
    model = gamma_duration.build(rc.dataset("simulated-cutworm").catches, released=1190)
    title = (
        "Yamamura (2002), in metres. "
        "The paper prints no counts. These are SIMULATED on its design, with its estimates as the truth, so nearness "
        "to those tests the model and reproduces nothing."
    )
    show(title, model, PUBLISHED)
