"""Removal by traps that stand evenly: Yamamura et al. (2003).

Traps end walks at the rate delta, so they take delta / (lambda + delta) of the insects. Walks are then shorter by the
root of the share that is left (Eqs. 13 and 18).
"""

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from recapture.models.building.builder import ModelBuilder
from recapture.models.building.spec import Quantity
from recapture.models.building.transforms import LOGIT
from recapture.models.components import catches
from recapture.models.components.kernel import Kernel
from recapture.models.components.shortening import shortening


def correct(model: ModelBuilder, natural: Kernel, scale: TensorVariable) -> None:
    spec, data, density = model.spec, model.data, model.settings.trap_density
    removed = catches.share(spec, data, "removed_share")
    apparent = natural.stretched(shortening(removed))
    spec.report("apparent_mean_distance", Quantity(apparent.mean, "m", headline=True))
    spec.report("delta_d", Quantity(removed / (1 - removed) / scale**2, "1/m^2"))
    spec.report("removed_share", Quantity(removed, "", LOGIT, headline=True))
    spec.starts.append({"removed_share": 1e-4})
    taken = catches.released(spec, data) * removed
    # The trap area is delta / (w lambda): it multiplies the density of the walks that end naturally.
    log_density = model.log_density(apparent) + model.by_row(pt.log1p(-removed))
    if density is None:
        # Eq. 14: the share removed is the share recaptured, had every trap been examined.
        model.catch(log_density, total=taken * spec.data("examined_share", data.trial.examined_share))
        method = "Yamamura's quick correction from the share recaptured, which assumes evenly spread traps"
    else:
        # Eqs. 8 and 17: each trap gets those removed in its 1 / w of ground. The lattice removes at one rate, so
        # effort is relative to its mean.
        ground = spec.data("ground_per_trap", 1 / (density * data["effort"].mean()))
        model.catch(log_density, constant=taken * ground / (1 - removed))
        unit = "square metre" if data.dimension == 2 else "metre"
        method = f"a lattice of {density:.4g} traps per {unit}, one to every {1 / density:,.5g} {unit}s"
    spec.notes.append(
        f"Removal: {method}. Distances are natural ones, as without traps, except apparent_mean_distance."
    )
