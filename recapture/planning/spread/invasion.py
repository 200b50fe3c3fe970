"""`spread`: how fast a growing population invades, from given values or from a fit."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from recapture.catalog import CONSTANT
from recapture.classical.common import regression
from recapture.errors import InputError, as_tuple, number_between, whole_number
from recapture.fitting import computing
from recapture.inference.result import Row, Summary
from recapture.planning.fitted import Fitted, summary
from recapture.results.analysis import Analysis, AnalysisBuilder
from recapture.results.fit import Fit
from recapture.warning_codes import WarningCode

if TYPE_CHECKING:
    from recapture.models.components.kernel import Kernel

_MOST_GENERATIONS = 200


@dataclass(frozen=True)
class _Invader:
    """Each array holds the MLE or the given value, and then any posterior draws. Given values have no `level`."""

    kernel: "Kernel"
    level: float | None = None
    shift: np.ndarray | None = None  # the mean displacement by drift
    thin_tailed: str = "gamma"  # a model for the same data whose invasion has a speed

    @property
    def known(self) -> np.ndarray:
        return ~np.isnan(list(self.kernel.parameters.values())).any(axis=0)

    def summary(self, values: np.ndarray) -> Summary:
        return summary(np.where(self.known, values, np.nan), self.level)

    def cells(self, found: Summary) -> Row:
        return {"estimate": found.estimate} if self.level is None else found.cells


def _given(shape: float | None, mobility: float | None, growth: float) -> tuple[_Invader, AnalysisBuilder]:
    if shape is None or mobility is None:
        raise InputError("spread needs a saved fit, or both `shape` and `mobility`.")
    k = number_between(shape, "`shape`", 1e-3, 1e4, "Yamamura's k")
    m = number_between(mobility, "`mobility`", 1e-9, 1e15, "Yamamura's m in square metres")
    from recapture.models.gamma import Gamma

    title = f"Spread under the gamma kernel with k = {k:g}, m = {m:g} m^2 and R0 = {growth:g}."
    return _Invader(Gamma(np.array([k]), np.array([m]))), AnalysisBuilder(title)


def _fitted(fit: Fit, group: str | None, level: float | None, growth: float) -> tuple[_Invader, AnalysisBuilder]:
    fitted = Fitted.from_fit(fit, group, level, "spread needs a fit of dispersal, or both `shape` and `mobility`.")
    analysis = fitted.analysis("spread", f", with R0 = {growth:g}, taken as exact")
    if fitted.trial.ground:
        analysis.note("The spread is that on open, even ground. A shore or a habitat would change it.")
    insects, of_survivors = fitted.insects(fitted.drift), fitted.definition.of_survivors
    if (kernel := insects.kernel(of_survivors)) is None:
        raise InputError(
            f"The speed of an invasion rests on the far tail of the kernel, which this fit of {fitted.model} does not "
            f"give in closed form. Fit one that does, such as gamma, or diffusion with `survival='{CONSTANT}'`."
        )
    if insects.survival:
        analysis.note("The kernel is that of the fit's long-run distances. speed and the front leave out any drift.")
    elif fitted.drift is not None:
        analysis.note("speed and the front leave out the drift.")
    shift = None if fitted.drift is None else insects.displacement(of_survivors)
    return _Invader(kernel, fitted.level, shift, "diffusion" if insects.survival else "gamma"), analysis


def _generations(given: int | Iterable[int]) -> np.ndarray:
    if isinstance(given, Integral):
        return np.arange(1, whole_number(given, "`generations`", 1, _MOST_GENERATIONS) + 1)
    numbers = [whole_number(one, "`generations`", 1, 10**6) for one in as_tuple(given)]
    if not 1 <= len(numbers) <= _MOST_GENERATIONS:
        raise InputError(f"`generations` must name from 1 to {_MOST_GENERATIONS} of them.")
    return np.unique(numbers)


def _report_speeds(invader: _Invader, growth: float, analysis: AnalysisBuilder) -> None:
    from recapture.planning.spread import waves

    speeds = {"speed": waves.speed(invader.kernel, growth)}
    if invader.shift is not None:
        speeds["speed_downwind"] = waves.speed(invader.kernel, growth, invader.shift)
    for name, each in speeds.items():
        row = invader.summary(each)
        analysis.add(
            "speed",
            "The asymptotic speed (Eqs. 18 and 19), in metres a generation",
            {"quantity": name} | invader.cells(row),
        )
        analysis.keep(name, row)
    if not invader.known[0]:
        analysis.warn(
            WarningCode.ONE_SIDED, "The kernel has no single MLE, so there is no speed at the MLE. Try a simpler model."
        )
    if (fat := np.isinf(speeds["speed"]) & invader.known).any():
        where = "" if fat.all() else f" in {fat[1:].mean():.0%} of the posterior" + " and at the MLE" * int(fat[0])
        analysis.warn(
            WarningCode.FAT_TAIL,
            f"The kernel has a fat tail{where}, and then there is no speed: the invasion accelerates without limit. "
            f"Traps seldom reach far enough to tell, so compare a thin-tailed model, such as {invader.thin_tailed}.",
        )


def _report_front(
    invader: _Invader,
    growth: float,
    numbers: np.ndarray,
    initial: float,
    threshold: float | None,
    analysis: AnalysisBuilder,
) -> None:
    from recapture.planning.spread import waves

    if (walk := waves.as_walk(invader.kernel)) is None:
        analysis.note(
            "The front by generation (Eq. 17) holds only for random walks: k0, gamma, exponential and gaussian."
        )
        return
    threshold = threshold or (1.0 if invader.level is None else waves.sparse_density(walk))
    rows = [invader.summary(each) for each in waves.front(walk, numbers, growth, np.log(initial / threshold))]
    density = f"{threshold:g} a {'square ' * (walk.dimension == 2)}metre"
    caption = f"The front (Eq. 17), in metres: where the density is {density}, from {initial:g} at first"
    analysis.add(
        "front", caption, *({"generation": int(n)} | invader.cells(row) for n, row in zip(numbers, rows, strict=True))
    )
    if not all(fronts := [row.estimate for row in rows]):
        analysis.note(
            "A front of 0 means that the density is nowhere that high. Lower `threshold`, or raise `initial`."
        )
    elif numbers.size > 1 and not np.isnan(fronts).any():
        analysis.figures["front_slope"] = slope = regression(fronts, numbers - numbers[0]).coefficients[1]
        analysis.note(f"Over these generations the front advances {slope:.5g} m a generation.")


def spread(
    fit: Fit | None = None,
    *,
    growth: float,
    shape: float | None = None,
    mobility: float | None = None,
    group: str | None = None,
    generations: int | Iterable[int] = 10,
    initial: float = 1.0,
    threshold: float | None = None,
    level: float | None = None,
) -> Analysis:
    """Give the asymptotic speed of an invasion, and its front by generation (Yamamura 2002).

    Parameters
    ----------
    fit, group, level
        A fit of dispersal, one of its groups, and the level of the intervals if not the fit's.
    growth : float
        R0, the offspring that each insect leaves to the next generation. Above 1.
    shape, mobility : float, optional
        In the place of a fit, the k and m of the gamma kernel.
    generations : int or list of int
        How many, from the first, or which.
    initial, threshold : float
        The number of founders, and the density that marks the front, per square metre or per metre on a line. The
        default is the paper's 1 with given values, and with a fit a power of ten that one generation reaches well out.

    Returns
    -------
    Analysis
        With the tables `speed` and `front`.

    Examples
    --------
    >>> len(rc.spread(shape=1, mobility=400, growth=3, generations=5).tables["front"])
    5
    """
    growth = number_between(growth, "`growth`", 1.000001, 1e9, "the offspring per insect. An invasion needs over 1")
    numbers = _generations(generations)
    initial = number_between(initial, "`initial`", 1e-6, 1e15, "a number of insects")
    if threshold is not None:
        threshold = number_between(threshold, "`threshold`", 1e-30, 1e15, "a density")
    if fit is None:
        if (group, level) != (None, None):
            raise InputError("`group` and `level` have no meaning with `shape` and `mobility`. They need a saved fit.")
        invader, analysis = _given(shape, mobility, growth)
    elif (shape, mobility) != (None, None):
        raise InputError("`shape` and `mobility` have no meaning with a saved fit, which has its own kernel.")
    else:
        invader, analysis = _fitted(fit, group, level, growth)
    analysis.note(
        "Each generation disperses once and then breeds, in a uniform habitat, with no Allee effect. The speed rests "
        "on the kernel's far tail, which traps seldom see."
    )
    analysis.figures.update(growth=growth, level=invader.level)
    with computing():
        _report_speeds(invader, growth, analysis)
        _report_front(invader, growth, numbers, initial, threshold, analysis)
    return analysis.finished()
