"""Plant & Cunningham (1991): how medflies spread, settle and die.

python inference/plant1991.py
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import recapture as rc
from inference.side_by_side import show
from models import settling_diffusion

PUBLISHED = {"initial_catch": 669.0, "mortality": 0.268, "settling_rate": 0.367, "diffusion": 5792.7}
PUBLISHED |= {"settling_scale": 125.6}  # sqrt(D / sigma)

if __name__ == "__main__":
    traps = rc.dataset("medfly").catches.rename(columns={"end": "day"})
    title = (
        "Plant & Cunningham (1991), in metres and days. The medfly counts are real, but are only the three days of "
        "eight that the paper prints. First with Poisson counts, which follow the largest catches as the paper's least "
        "squares does. The catches scatter far more than that allows, so these intervals are too narrow."
    )
    show(title, settling_diffusion.build(traps, spacing=129.5, poisson=True), PUBLISHED)
    title = "With negative binomial counts, which allow for the scatter, and give the late days more weight."
    show(title, settling_diffusion.build(traps, spacing=129.5), PUBLISHED)
