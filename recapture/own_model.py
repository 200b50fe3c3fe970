"""`intervals`: the posterior, the MLE and the profile likelihood of any PyMC model, side by side."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from recapture.errors import InputError, as_tuple, interval_level, listed, whole_number
from recapture.fitting import computing, given_or_fresh
from recapture.progress import shown
from recapture.results.analysis import Analysis, AnalysisBuilder

if TYPE_CHECKING:
    import pymc as pm


def intervals(
    model: "pm.Model",
    idata: Any = None,
    *,
    quantities: str | Iterable[str] = (),
    potentials: str | Mapping[str, str] | None = None,
    level: float = 0.95,
    seed: int | None = None,
    mle_only: bool = False,
    progress: bool = True,
) -> Analysis:
    """Set the posterior interval, the MLE with its Hessian error, and the profile-likelihood interval side by side.

    The likelihood leaves out the priors and the Jacobians. A discrete parameter or a hierarchy raises `InputError`.

    Parameters
    ----------
    model : pymc.Model
        Any model of continuous parameters.
    idata : DataTree or InferenceData, optional
        Its posterior draws, as from `pm.sample`. Without them it is sampled here.
    quantities : str or list of str
        The free variables and Deterministics to give. A vector gives a row for each element.
        The default is every scalar.
    potentials : str or dict, optional
        The role of each Potential, by name: "likelihood" or "prior". One word is the role of all.
    level : float
        The share that each interval is to hold.
    seed : int, optional
        For the sampler. The default is a fresh one, which a note gives.
    mle_only : bool
        Leave out the posterior.
    progress : bool
        Show a bar for each step that takes more than a moment.

    Returns
    -------
    Analysis
        Its table `intervals` has a row for each quantity. An open end is NaN, and so is an MLE that is `at_limit`.
        Its `plot()` draws each profile over the posterior.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     _ = pm.Poisson("catch", pm.Exponential("rate", 0.1), observed=[3, 5, 1, 7])
    >>> rc.intervals(model, seed=1).tables["intervals"].loc[0, ["mle", "se"]].astype(float).round(3).tolist()
    [4.0, 1.0]
    """
    level, seed = interval_level(level), whole_number(given_or_fresh(seed), "`seed`", 0, 2**63 - 1)
    if mle_only and idata is not None:
        raise InputError("`mle_only` leaves out the posterior, and `idata` gives one. Leave out one of them.")
    from recapture.inference.any_model.estimates import Estimates
    from recapture.inference.any_model.standardised import Standardised
    from recapture.report import estimate_plots

    with shown(bool(progress)), computing():
        own = Standardised(model, potentials, as_tuple(quantities))
        found = Estimates(own, level, idata, None if mle_only or idata is not None else seed)
        analysis = AnalysisBuilder(f"{level * 100:g}% intervals of a PyMC model", diagnostics=[*found.diagnostics()])
        curves = {name: estimate_plots.Profile(*parts) for name, parts in found.curves()}
    analysis.plots["profile"] = partial(estimate_plots.profiles, curves=curves, level=level)
    analysis.figures |= {"level": level, "log_likelihood": found.log_likelihood}
    analysis.note(f"The maximum log likelihood is {found.log_likelihood:.3f}. It has no prior and no Jacobian.")
    if posterior := found.posterior:
        whose = "that were given" if idata is not None else f"with seed {seed}"
        analysis.note(f"The posterior is from {posterior.shape[0]} x {posterior.shape[1]:,} draws {whose}.")
    if vectors := [each.name for each in model.free_RVs if each.ndim]:
        analysis.note(
            f"The likelihood is maximised over {listed(vectors)} too, as fixed effects. A vector that `quantities` "
            "names has a row for each element."
        )
    caption = "The MLE with its standard error from the Hessian, and its profile interval"
    caption = f"The posterior's median and interval. {caption}" if posterior else caption
    analysis.unprinted |= set() if posterior else {"median", "interval_low", "interval_high"}
    for name, each in found.by_name.items():
        row = {"median": each.median, "interval_low": each.interval[0], "interval_high": each.interval[1]}
        row |= {"mle": each.best, "se": each.se, "profile_low": each.profile[0], "profile_high": each.profile[1]}
        numbers = {column: float("nan") if value is None else value for column, value in row.items()}
        analysis.add("intervals", caption, {"quantity": str(name), **numbers, "at_limit": each.at_limit or ""})
    return analysis.finished()
