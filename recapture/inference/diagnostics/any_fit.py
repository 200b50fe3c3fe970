"""Warnings that any fit can earn. Each says what is wrong in a field worker's words, and what to do next."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping

from recapture.errors import listed
from recapture.inference.bayes.posterior import LEAST_ESS, MOST_DRAWS, R_HAT, Posterior
from recapture.inference.result import Diagnostic, Estimate, figure
from recapture.names import Name, by_measure, described
from recapture.warning_codes import WarningCode


def amount(value: float, unit: str) -> str:
    return f"{figure(value, 3)} {unit.replace('1/day', 'per day')}".strip()


def convergence(posterior: Posterior, remedy: str | None = None) -> Iterator[Diagnostic]:
    faults = []
    if worst := [name for name, value in posterior.r_hat.items() if not value <= R_HAT]:
        name = max(worst, key=posterior.r_hat.__getitem__)
        faults.append(f"the chains disagree on {name} (R-hat {posterior.r_hat[name]:.3f})")
    if not (least := min(posterior.ess.values(), default=0.0)) >= LEAST_ESS:
        faults.append(f"the draws are worth only {least:.0f} independent ones")
    if posterior.divergences:
        faults.append(f"{posterior.divergences:,} steps diverged")
    if faults:
        more = "Leave out `draws` or raise it. If that does not help, try" if posterior.shape[1] < MOST_DRAWS else "Try"
        remedy = remedy or f"{more} a simpler model, or with `priors` narrow what the data leave open."
        yield Diagnostic(
            WarningCode.NOT_CONVERGED,
            f"The sampler did not converge: {'; '.join(faults)}. Do not report the posterior columns; the MLE and "
            f"profile do not depend on it. {remedy}",
        )


def open_ends(
    estimates: Mapping[Name, Estimate],
    sampled: bool,
    remedy: str,
    more: Iterable[str] = (),
    in_words: Callable[[Name], str] = described,
) -> Iterator[Diagnostic]:
    """`estimates` are those that matter, the most important first. `more` are further sentences on open ends."""
    below, above, neither = [], [], []
    for name, each in estimates.items():
        (low, high), unit = each.profile, each.unit
        if low is None and high is None:
            neither.append(name)
        elif high is None and low is not None:
            below.append((name, f"at least {amount(low, unit)}"))
        elif low is None and high is not None:
            above.append((name, f"at most {amount(high, unit)}"))
    sentences = []
    for side, found in [("below", below), ("above", above)]:
        if found:
            (name, limit), others = found[0], by_measure(other for other, _ in found[1:])
            likewise = f", and likewise {others}" if others else ""
            sentences.append(f"These data bound {in_words(name)} only from {side} ({name} is {limit}){likewise}.")
    if neither:
        sentences.append(f"These data set no limit on either side of {by_measure(neither)}.")
    if sentences := [*sentences, *more]:
        prior = "Where the data set no limit, the posterior's comes from the prior, and so does much of its median. "
        yield Diagnostic(
            WarningCode.ONE_SIDED,
            f"{' '.join(sentences)} {prior * sampled}Report such a quantity as a bound, not as an estimate. {remedy}",
        )


def failed_profiles(names: Collection[str]) -> Iterator[Diagnostic]:
    if names:
        yield Diagnostic(
            WarningCode.PROFILE_FAILED,
            f"The search for a profile limit of {listed(sorted(names))} did not settle, so that end is shown as "
            "open. The data may bound it all the same. Use the posterior interval, or a simpler model.",
        )


def prior_conflict(
    estimates: Mapping[Name, Estimate], main: Collection[str], is_pooled: bool = False, how_to: str = " with `priors`"
) -> Iterator[Diagnostic]:
    """For the `main` quantities one estimate outside the other interval is enough. The rest must not overlap at all."""
    apart = [name for name, each in estimates.items() if each.is_disjoint and each.unit != "degrees"]
    if moved := [name for name, each in estimates.items() if name in apart or (name in main and each.in_conflict)]:
        how = (
            f"The two intervals of {listed(apart)} do not overlap"
            if apart
            else "One's estimate is outside the other's interval"
        )
        cause = "Pooling, or the prior," if is_pooled else "The prior"
        yield Diagnostic(
            WarningCode.PRIOR_CONFLICT,
            f"The posterior and the likelihood disagree on {listed(moved)}. {how}. {cause} is pulling against the "
            f"data. Check the priors in force, and try another{how_to}.",
        )
