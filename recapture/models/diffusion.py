"""Insects that drift and diffuse until they die: Plant & Cunningham's (1991) model without settling.

du/dt = D laplacian(u) - v . grad(u) - mu u
"""

from recapture.models.building.builder import Dispersal
from recapture.models.components import movement


def define(bench: Dispersal) -> None:
    moving_days = bench.plan.data("typical_day", movement.typical_day(bench))
    motion = movement.sample_motion(bench, moving_days, mortality=movement.mortality(bench))

    movement.report_distances(bench, motion, stopping_rate=motion.mortality)
    bench.plan.notes.append("Distances are those at death, or of living insects on the day in their name.")
    movement.catch(bench, motion)
