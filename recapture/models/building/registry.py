"""From a trial and its settings to a model. The catalog names the file of each."""

from importlib import import_module
from typing import Any

import pymc as pm

from recapture.backend.modes import interpreted
from recapture.catalog import ModelRecord
from recapture.data.trial import SelfMarking, Trial
from recapture.models.building import contrasts
from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData, observe
from recapture.models.building.settings import Settings
from recapture.models.building.spec import ModelSpec


def _module(record: ModelRecord) -> Any:
    return import_module(f"recapture.models.{record.module}")


def kernel_class(record: ModelRecord) -> Any:
    """Return that of a model without time. A fit reports each of its parameters under the parameter's own name."""
    return getattr(_module(record), str(record.kernel))


def long_run_class(record: ModelRecord) -> Any:
    """Return the kernel in which a model with time ends."""
    assert record.long_run is not None
    module, _, name = record.long_run.kernel.rpartition(".")
    return getattr(import_module(f"recapture.models.{module}"), name)


def model_on(data: ModelData, settings: Settings) -> ModelSpec:
    distances = data.median_trap_distance / 1000, 100 * data["distance"].max()
    spec = ModelSpec(settings.priors, groups=data.groups, notes=list(data.notes), distances=distances)
    with spec.model:
        spec.model.add_coord("row", range(len(data.rows)))
        _module(settings.record).build(ModelBuilder(spec, data, settings), data)
        contrasts.report(spec, data, settings.record)
    spec.check_priors()
    return spec


def dispersal_model(trial: Trial, settings: Settings, is_planned: bool = False) -> tuple[ModelSpec, ModelData]:
    data = observe(trial, timed=settings.record.has_time, is_planned=is_planned, random=settings.random)
    return model_on(data, settings), data


def generative_model(trial: Trial | SelfMarking, settings: Settings) -> pm.Model:
    """Return the model as a user gets it. Only its observed values and its priors' arguments can be set anew."""
    with interpreted():
        if isinstance(trial, SelfMarking):
            return _module(settings.record).generative(trial, settings.priors).model
        model = dispersal_model(trial, settings)[0].model
    names = {each.name for each in model.data_vars if "_prior_" not in each.name}
    # Without the number released, a multinomial model takes its totals from the counts.
    model.fixed_data = frozenset(names if "stratum_catch" in names else names - {"counted", "measured"})
    return model
