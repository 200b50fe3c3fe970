"""Insects that drift and diffuse until they settle, and die either way: Plant & Cunningham (1991).

    du/dt = D laplacian(u) - v . grad(u) - (sigma + mu) u        moving
    ds/dt = sigma u - mu s                                       settled

Traps sample u + s.
"""

import pytensor.tensor as pt

from recapture.models.building.builder import Dispersal
from recapture.models.building.spec import Quantity
from recapture.models.components import movement


def define(bench: Dispersal) -> None:
    plan, day = bench.plan, movement.typical_day(bench)
    sigma = movement.rate(bench, "settling_rate", 2.0, most=1e7 / bench.seen["end"].min())
    plan.starts += [{"settling_rate": 0.05 / day}, {"settling_rate": 20 / day}]
    moving_days = -pt.expm1(-sigma * plan.data("typical_day", day)) / sigma
    motion = movement.sample_motion(bench, moving_days, settling_rate=sigma, mortality=movement.mortality(bench))

    movement.report_distances(bench, motion, stopping_rate=sigma)
    plan.report("settling_rate", Quantity(sigma, "1/day", headline=True))
    plan.report("settling_scale", Quantity(pt.sqrt(motion.diffusion / sigma), "m"))
    plan.notes.append("Distances are those of living insects: in the long run, or on the day in their name.")
    movement.catch(bench, motion)
