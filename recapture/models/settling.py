"""Insects that drift and diffuse until they settle, and die either way: Plant & Cunningham (1991).

    du/dt = D laplacian(u) - v . grad(u) - (sigma + mu) u        moving
    ds/dt = sigma u - mu s                                       settled

Traps sample u + s.
"""

import pytensor.tensor as pt

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.spec import Quantity
from recapture.models.components import movement


def define(model: ModelBuilder) -> None:
    spec, day = model.spec, movement.typical_day(model)
    sigma = movement.rate(model, "settling_rate", 2.0, most=1e7 / model.data["end"].min())
    spec.starts += [{"settling_rate": 0.05 / day}, {"settling_rate": 20 / day}]
    moving_days = -pt.expm1(-sigma * spec.data("typical_day", day)) / sigma
    motion = movement.sample_motion(model, moving_days, settling_rate=sigma, mortality=movement.mortality(model))

    movement.report_distances(model, motion, stopping_rate=sigma)
    spec.report("settling_rate", Quantity(sigma, "1/day", headline=True))
    spec.report("settling_scale", Quantity(pt.sqrt(motion.diffusion / sigma), "m"))
    spec.notes.append("Distances are those of living insects: in the long run, or on the day in their name.")
    movement.catch(model, motion)
