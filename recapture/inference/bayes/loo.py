"""How well a model predicts each row that it has not seen: PSIS-LOO, with exact refits where that fails."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from scipy import special

from recapture.backend.compiled_graph import interpreted
from recapture.compat import psis_loo
from recapture.inference.bayes.density import LogPosterior
from recapture.inference.bayes.posterior import Posterior, sample, thinned
from recapture.inference.quantities import Batched, Values
from recapture.models.building.spec import Linearised, ModelSpec
from recapture.progress import tracked
from recapture.settings import Settings

PARETO_LIMIT = 0.7
MOST_REFITS = 5
_CELLS = 20_000_000  # of draws by rows
_STEADY = 0.5  # a row whose log likelihood varies by less needs no smoothing, and its Pareto k means nothing


@dataclass(frozen=True)
class LeftOut:
    """The leave-one-out results of each row."""

    elpd: np.ndarray
    pareto_k: np.ndarray
    refitted: np.ndarray

    @property
    def unreliable(self) -> int:
        return int(np.sum((self.pareto_k > PARETO_LIMIT) & ~self.refitted))


def _log_mean(logs: np.ndarray) -> np.ndarray:
    return special.logsumexp(logs, axis=0) - np.log(len(logs))


def _pointwise(model: pm.Model) -> Batched:
    [observed] = model.observed_RVs
    return Batched(model.free_RVs, [pm.logp(observed, model.rvs_to_values[observed], warn_rvs=False)])


def with_log_likelihood(idata: xr.DataTree, model: pm.Model) -> xr.DataTree:
    """Return a copy with the group log_likelihood. The posterior of a large trial is thinned to keep that small."""
    tree, [observed], rows = idata.copy(), model.observed_RVs, idata["observed_data"]["row"]
    step = max(tree["posterior"].sizes["chain"] * tree["posterior"].sizes["draw"] // max(_CELLS // rows.size, 400), 1)
    for group in ("posterior", "sample_stats"):
        tree[group] = tree[group].to_dataset().isel(draw=slice(None, None, step))
    posterior = tree["posterior"]
    draws = {each.name: posterior[each.name].to_numpy() for each in model.free_RVs}
    with interpreted():
        [logs] = _pointwise(model)({name: each.reshape(-1, *each.shape[2:]) for name, each in draws.items()})
    coords = {"chain": posterior["chain"], "draw": posterior["draw"], "row": rows}
    logs = logs.reshape([each.size for each in coords.values()])
    tree["log_likelihood"] = xr.Dataset({observed.name: (tuple(coords), logs)}, coords)
    return tree


def leave_out(
    spec: ModelSpec,
    posterior: Posterior,
    at_release: np.ndarray,
    seed: np.random.SeedSequence,
    linearised: Linearised | None = None,
    most_refits: int = MOST_REFITS,
) -> LeftOut:
    """A trap at the release point alone fixes the kernel's peak, so Pareto k cannot be trusted to flag it."""
    model, rows = spec.model, at_release.size
    pointwise = _pointwise(model)
    [logs] = pointwise(thinned(posterior, max(_CELLS // rows, 400))[1])
    elpd, pareto_k, rough = -_log_mean(-logs), np.zeros(rows), np.ptp(logs, axis=0) > _STEADY
    if rough.any():
        elpd[rough], pareto_k[rough] = psis_loo(logs[:, rough], min(1.0, min(posterior.ess.values()) / len(logs)))
    pareto_k = np.nan_to_num(pareto_k, nan=np.inf)

    doubt = np.where(at_release & (pareto_k > 0.5), np.inf, pareto_k)
    worst, refitted = np.argsort(-doubt, kind="stable")[:most_refits], np.zeros(rows, bool)
    if most_refits and doubt.max() > PARETO_LIMIT:
        weights = pytensor.shared(np.ones(rows))
        density = LogPosterior(spec, weights).adapted_to(linearised)
        for row in tracked(worst[doubt[worst] > PARETO_LIMIT], "Refitting without single rows"):
            weights.set_value(1.0 * (np.arange(rows) != row))
            without = sample(density, Settings(chains=2, draws=500), _nothing, seed)
            elpd[row], refitted[row] = _log_mean(pointwise(thinned(without, 1000)[1])[0][:, row]), True
    return LeftOut(elpd, pareto_k, refitted)


def _nothing(_: Values) -> Values:
    return {}
