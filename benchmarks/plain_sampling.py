"""What the plain PyMC scripts end with. They have no start from a mode, and so tune for longer than recapture."""

import json
import os

import arviz as az
import pymc as pm
from pymc.model.transform.optimization import freeze_dims_and_data

CHAINS, DRAWS = 4, 1000


def sample(model: pm.Model, sampler: str) -> None:
    """Prints each parameter's median, interval and effective draws, and the seconds that sampling took."""
    options: dict[str, object] = {
        "chains": CHAINS,
        "tune": 500,
        "target_accept": 0.9,
        "random_seed": 1,
        "progressbar": False,
    }
    model = freeze_dims_and_data(model)  # the kernel at the fitted traps and at the data's is then computed once
    options["var_names"] = [each.name for each in model.free_RVs]
    trace = pm.sample(DRAWS, model=model, nuts_sampler=sampler, cores=min(CHAINS, os.cpu_count() or 1), **options)
    quantities = {
        name: {
            "median": float(draws.median()),
            "interval": draws.quantile([0.025, 0.975]).values.tolist(),
            "ess": float(az.ess(draws.values)),
        }
        for name, draws in trace.posterior.data_vars.items()
    }
    print(json.dumps({"quantities": quantities, "seconds": trace.posterior.attrs.get("sampling_time")}))
