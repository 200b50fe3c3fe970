"""Insects that drift and diffuse until they die: Plant & Cunningham's (1991) model without settling.

du/dt = D laplacian(u) - v . grad(u) - mu u
"""

from recapture.models.building.builder import ModelBuilder
from recapture.models.components import movement


def define(model: ModelBuilder) -> None:
    moving_days = model.spec.data("typical_day", movement.typical_day(model))
    motion = movement.sample_motion(model, moving_days, mortality=movement.mortality(model))

    movement.report_distances(model, motion, stopping_rate=motion.mortality)
    model.spec.notes.append("Distances are those at death, or of living insects on the day in their name.")
    movement.catch(model, motion)
