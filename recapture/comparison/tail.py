"""`tail_check`: refits without the nearest traps, as in Yamamura (2002)."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from recapture.classical.common import opening
from recapture.data.trial import Trial
from recapture.errors import InputError, as_tuple, listed, number_between
from recapture.fitting import computing, with_columns
from recapture.inference.result import Row
from recapture.names import Name
from recapture.results.analysis import Analysis
from recapture.settings import Settings
from recapture.warning_codes import WarningCode

if TYPE_CHECKING:
    from recapture.models.building.spec import Quantity

_ALWAYS = ("r95", "inverse_shape", "mobility", "trap_constant")


def _default_cuts(distance: np.ndarray) -> list[float]:
    """Midway between two distances, leaving out about a tenth, a quarter and a half of the rows."""
    distinct = np.unique([float(f"{value:.3g}") for value in distance])
    gaps = (distinct[:-1] + distinct[1:])[: max(distinct.size - 3, 0)] / 2
    dropped = np.searchsorted(np.sort(distance), gaps) / distance.size
    return sorted({float(gaps[np.argmin(abs(dropped - share))]) for share in (0.1, 0.25, 0.5) if gaps.size})


def _refit(trial: Trial, settings: Settings, cut: float | None) -> list[Row]:
    from recapture.inference.fitter import Fitter

    rows = trial.catches if cut is None else trial.catches[trial.catches["distance"] > cut]
    if rows["distance"][rows["count"] > 0].nunique() < 2:
        raise InputError(f"`beyond={cut or 0:g}` leaves catches at fewer than two distances. Give a shorter one.")
    # With a covariate, the trap constant refers to the mean of the rows, and would move with them.
    left_out = ("trap_constant",) if trial.covariates else ()

    def is_wanted(name: Name, quantity: "Quantity") -> bool:
        return (quantity.headline or name.base in _ALWAYS) and name.base not in left_out and not quantity.is_contrast

    estimates = Fitter(replace(trial, catches=rows), settings, is_wanted).estimates
    size = {"beyond": cut or 0.0, "rows": len(rows), "caught": int(rows["count"].sum())}
    return [
        {"quantity": str(name), "unit": each.unit}
        | size
        | {"mle": None if each.at_limit else each.mle, "low": each.profile[0], "high": each.profile[1]}
        for name, each in estimates.items()
    ]


def tail_check(
    trial: Trial,
    model: str | type | None = None,
    *,
    beyond: float | Iterable[float] = (),
    counts: str | None = None,
    by: str | None = None,
    covariates: str | Iterable[str] = (),
    approximate: bool = False,
    level: float = 0.95,
) -> Analysis:
    """Refit without the nearest traps. Estimates that drift show a kernel whose peak and tail disagree.

    Parameters
    ----------
    beyond : list of float
        For each refit, keep the traps farther than this many metres. The default leaves out about a tenth, a quarter
        and a half of the rows.
    trial, model, counts, by, covariates, approximate, level
        As in `fit`.

    Returns
    -------
    Analysis
        With the table `refits`.

    Examples
    --------
    >>> rc.tail_check(rc.dataset("simulated-cutworm"), "k0", beyond=500).tables["refits"]["beyond"].unique()
    array([  0., 500.])
    """
    grouped = with_columns(trial, by, covariates, ())
    if not isinstance(grouped, Trial):
        raise InputError("tail needs catches around a release point. Make a trial with recapture.read.")
    if grouped.individuals:
        raise InputError("tail leaves out traps, and one insect a row (`individuals`) has none.")
    analysis = opening(grouped, "refits without the nearest traps", level, modelled=True)
    settings = Settings(counts=counts, level=level, approximate=approximate).with_model(model).resolved(grouped)
    cuts = sorted({number_between(cut, "`beyond`", 1e-6, 1e9, "metres") for cut in as_tuple(beyond)})
    if not (cuts := cuts or _default_cuts(grouped.catches["distance"].to_numpy())):
        raise InputError(f"{grouped.source} has traps at too few distances to leave any out. It needs four.")
    with computing():
        refits = []
        for cut in [None, *cuts]:
            try:
                refits.append(_refit(grouped, settings, cut))
            except InputError as error:
                if cut is None or as_tuple(beyond):
                    raise
                analysis.note(f"No refit beyond {cut:g} m. {error}")
    table = pd.DataFrame([row for refit in refits for row in refit]).astype(
        dict.fromkeys(("mle", "low", "high"), float)
    )
    analysis.figures.update(model=settings.model, counts=settings.counts)
    analysis.note(
        f"Model: {settings.model} with {settings.counts} counts. beyond is in metres, and 0 is the whole trial."
    )
    drifting, steady = [], []
    for name, rows in table.groupby("quantity", sort=False):
        analysis.add(
            "refits",
            f"The MLE and {level * 100:g}% profile interval. A dash is an open end, or no peak",
            *rows.to_dict("records"),
        )
        whole = rows["mle"].iloc[0]
        if ((rows["low"] > whole) | (rows["high"] < whole)).any():
            drifting.append(name)
            steady += [name] * bool(abs(np.sign(rows["mle"].diff()[1:]).sum()) == len(rows) - 1 > 1)
    if drifting:
        trend = f" As more are left out, {listed(steady)} move{'s' * (len(steady) == 1)} steadily one way." * bool(
            steady
        )
        analysis.warn(
            WarningCode.TAIL_DRIFT,
            f"The far traps alone rule out the whole trial's estimate of {listed(drifting)}.{trend} The kernel does "
            "not describe both the peak and the tail. Try another `model`, and for the tail prefer a refit."
            + " Poisson intervals are often too narrow: check with `counts='negbin'`."
            * (settings.counts == "poisson"),
        )
    else:
        analysis.note(
            "Every refit's interval holds the whole trial's estimate, so no drift shows. Wide ones can hide it."
        )
    return analysis.finished()
