"""Which of several columns holds the marked insects: not a total with the wild ones, nor a number of traps."""

import re
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from recapture.data.reading.cells.headers import SEX, letters_of, meaning, says, says_marked, says_number_of_traps
from recapture.data.reading.cells.labels import TOTAL, label_of
from recapture.data.reading.cells.table import Table, rank_correlation
from recapture.data.reading.layout import wide
from recapture.errors import InputError, listed

_BARE_NUMBER = re.compile("n|no|number|nombre|numero|anzahl")
_MOST_PARTS = 8  # columns that are tried as parts of a total
_MEANS = ("mean", "per_trap")


class Choice(NamedTuple):
    key: str | None
    traps: str | None = None  # the key of a column n that turned out to be the number of traps


def _values(table: Table, key: str) -> np.ndarray:
    return table.numbers(key, strict=False)


def rounding_of(values: np.ndarray) -> float:
    """Half the last decimal place that any of these numbers shows."""
    known = values[~np.isnan(values)]
    places = next((each for each in range(7) if np.allclose(known, known.round(each), rtol=0, atol=1e-9)), 7)
    return 0.5 * 10.0**-places + 1e-9


def divisors(totals: np.ndarray, means: np.ndarray) -> np.ndarray | None:
    """The whole numbers by which `totals` were divided, if `means` are such quotients. NaN where both are 0."""
    known = ~np.isnan(totals + means)
    with np.errstate(all="ignore"):
        found = np.where(means > 0, np.round(totals / means), np.nan)
        fits = np.where(means > 0, abs(totals / found - means) <= rounding_of(means), totals <= 0)
    return found if (means > 0).any() and fits[known].all() else None


def _marked_part(table: Table, keys: Sequence[str], best: Sequence[str], wild: Sequence[str]) -> str | None:
    """A column that says marked beats one that says only caught, of which it is a part."""
    marked = [key for key in keys if says_marked(table.header(key)) and table.holds_numbers(key)]
    others = [key for key in best if key not in marked]
    if len(marked) != 1 or not others:
        return None
    values = _values(table, marked[0])
    is_flag = np.isin(values[~np.isnan(values)], (0, 1)).all() and not wide.is_sum(table, others[0], [*marked, *wild])
    wholes = [key for key in others if not (values > _values(table, key)).any()]
    parts = [key for key in others if key not in wholes]
    is_their_sum = len(parts) > 1 and wide.is_sum(table, marked[0], parts)
    return marked[0] if not is_flag and (not parts or is_their_sum) else None


def _without_wild(table: Table, key: str, wild: Sequence[str], free: Sequence[str]) -> str:
    """`key`, unless it counts the wild insects too."""
    header, own = table.header(key), _values(table, key)
    others = np.nansum([_values(table, each) for each in wild], axis=0)
    if says_marked(header) or not others.any() or (own < others).mean() > 0.1:
        return key
    rest = [each for each in free if each != key and each not in wild and table.holds_numbers(each)]
    for each in rest:
        if wide.is_sum(table, key, [each, *wild]):
            return each
    marked = [each for each in rest if meaning(table.header(each)).role == "count"]
    if says(header, f"{TOTAL}|all") or (marked and wide.is_sum(table, key, [*marked, *wild])):
        raise InputError(
            f"{table.source}: {header} may include the wild insects of {listed(map(table.header, wild))}. If it does, "
            f"give --column 'count={'-'.join(map(table.header, [key, *wild]))}'. If it holds marked insects only, "
            f"give --column 'count={header}'."
        )
    return key


def _refuse_flat_part(table: Table, key: str, free: Sequence[str], far: np.ndarray) -> None:
    """Whatever wild insects are called, they are the large part of a total that does not fall with distance."""
    if says_marked(table.header(key)) or np.sum(~np.isnan(far)) < 4:
        return
    parts = [each for each in free if each != key and table.holds_numbers(each)]
    parts = [each for each in parts if (label_of(table.header(each)) or {}).keys() <= {"colour"}]
    total = _values(table, key)
    outer, inner = far > np.nanmedian(far), far <= np.nanmedian(far)
    for pair in combinations(parts[:_MOST_PARTS], 2):
        if outer.any() and wide.is_sum(table, key, pair):
            with np.errstate(all="ignore"):
                kept = {
                    each: np.nanmean(_values(table, each)[outer]) / np.nanmean(_values(table, each)[inner])
                    for each in pair
                }
            falling, flat = sorted(pair, key=kept.__getitem__)
            if kept[falling] < 0.35 and kept[flat] > 0.7 and np.nansum(_values(table, flat)) > 0.2 * np.nansum(total):
                raise InputError(
                    f"{table.source}: {table.header(key)} includes {table.header(flat)}, which does not fall with "
                    f"distance. If those are wild insects, give --column 'count={table.header(falling)}'. If all were "
                    f"released, give --column 'count={table.header(key)}'."
                )


def _refuse_several(table: Table, keys: Sequence[str]) -> None:
    headers = [table.header(key) for key in keys]
    if any(len(table.find(header)) > 1 for header in headers):
        raise InputError(
            f"{table.source} has two columns for count: {listed(headers)}. Give them different names, and then say "
            "which with --column count=HEADER."
        )
    totals = [key for key in keys if len(keys) > 2 and wide.is_sum(table, key, [each for each in keys if each != key])]
    totals = totals or [key for key in keys if says(table.header(key), TOTAL)]
    together = table.header(totals[0]) if totals else "+".join(headers)
    raise InputError(
        f"{table.source} has two columns for count: {listed(headers)}. Say which with --column count=HEADER, or "
        f"rename one. For all of them together, give --column 'count={together}'."
    )


def _derived(table: Table, free: Sequence[str]) -> list[str]:
    """The columns of means, running totals or percentages of the catch, the most usable first."""
    order = ("cumulative", "per_trap", "mean", "percent", "proportion", "rate")
    keys = [key for key in free if meaning(table.header(key)).form and table.holds_numbers(key)]
    return sorted(
        keys, key=lambda key: (meaning(table.header(key)).loose, order.index(str(meaning(table.header(key)).form)))
    )


def _beside_n(table: Table, n: str, derived: str, free: Sequence[str], distance: np.ndarray) -> Choice:
    """A column n beside a mean is the number of traps, unless the mean was worked out from it."""
    said, number, values = meaning(table.header(derived)), _values(table, n), _values(table, derived)
    if said.form in _MEANS:
        falls = rank_correlation(values, distance) < -0.5
        has_traps = any(says_number_of_traps(table.header(key)) for key in free)
        is_total = divisors(number, values) is not None
        if (falls or not said.loose) and not (has_traps or is_total) and (number >= 1).all():
            return Choice(derived, traps=n)
    elif said.form in ("percent", "proportion") and not said.loose and not says(table.header(derived), SEX):
        is_share_of_catch = rank_correlation(number, values) >= 0.5
        if not is_share_of_catch:
            raise InputError(
                f"{table.source}: {table.header(n)} does not go with {table.header(derived)}. If it is the number "
                f"released, give --column 'released={table.header(n)}' --column 'count={table.header(derived)}'. "
                f"If it is the number caught, give --column 'count={table.header(n)}'."
            )
    return Choice(n)


def choose(
    table: Table,
    keys: Sequence[str],
    best: Sequence[str],
    wild: Sequence[str],
    free: Sequence[str],
    distance: np.ndarray,
) -> Choice:
    """`keys` could be counts by their names, and `best` have the most usual names. `free` play no other role."""
    if marked := _marked_part(table, keys, best, wild):
        return Choice(marked)
    if len(best) > 1:
        _refuse_several(table, best)
    derived = _derived(table, free)
    if best and derived and _BARE_NUMBER.fullmatch(letters_of(table.header(best[0]))):
        return _beside_n(table, best[0], derived[0], free, distance)
    if best:
        if not wild:
            _refuse_flat_part(table, best[0], free, distance)
        return Choice(_without_wild(table, best[0], wild, free) if wild else best[0])
    # A bare "mean" may be of anything, such as the length of a single insect's wings.
    for key in derived:
        has_traps = any(says_number_of_traps(table.header(each)) for each in free)
        if not meaning(table.header(key)).loose or has_traps or meaning(table.header(key)).form == "cumulative":
            return Choice(key)
    return Choice(None)
