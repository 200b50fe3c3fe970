"""Releases that share collections: those with one mark, which no trap tells apart, and those with the same records."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from recapture.data import parts
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.cells.column import plain_id
from recapture.data.reading.cells.table import Table, codes_of
from recapture.data.trial import Trial
from recapture.errors import InputError, listed

_FEWEST = 10  # catches that agree
_MOST_RELEASES = 500


def _marks(trial: Trial, table: Table) -> dict[str, str]:
    """Return the mark of each release whose insects could be in the catches of another, or the other way round."""
    rows = trial.catches.assign(mark=table["release_mark"].ids[trial.catches.index])
    if trial.describes.get("group") in ("kind", "trait"):  # the sexes of one mark are still told apart
        rows["mark"] = (rows["mark"] + "/" + rows["group"]).where(rows["mark"] != "", "")
    own = rows[rows["mark"] != ""].groupby("release").agg(mark=("mark", "first"), end=("end", "max"))
    own = own.assign(mark=own["mark"].map(plain_id), day=[trial.origins[name].day for name in own.index])
    pairs = own.reset_index().merge(own.reset_index(), on="mark")
    pairs = pairs[(pairs["day_y"] - pairs["day_x"]).between(1e-6, trial.lasts, "left")]
    return dict(own["mark"][own.index.isin([*pairs["release_x"], *pairs["release_y"]])])


def with_marks(trial: Trial, table: Table, account: Account) -> Trial:
    """Give the trial the marks that several releases had. A collection that they share is kept once, with the last."""
    if not ("release_mark" in table and trial.has_times and trial.calendar and (marks := _marks(trial, table))):
        return trial
    if trial.released is None:
        raise InputError(
            f"{listed(marks)} share a mark with another release, so a catch is a sum, which needs the numbers "
            "released. Give those, or if the insects could be told apart `columns={'releases.mark': None}`."
        )
    account.notes.append(
        f"These releases share their mark with another: {listed(marks)}. A catch is the sum of all with its mark."
    )
    rows = trial.catches
    day = rows["release"].map({name: each.day for name, each in trial.origins.items()})
    visit = (
        rows.groupby([rows["release"].map(marks), rows["trap"], (rows["end"] + day).round(6)])
        .ngroup()
        .where(rows["trap"] != "")
    )
    visit = visit.where(visit >= 0)
    counts = rows["count"].groupby(visit)
    whole = counts.transform("max").where(counts.transform("nunique") == 1, counts.transform("sum"))
    kept = rows.assign(count=whole.fillna(rows["count"]).astype(np.int64))[~(day < day.groupby(visit).transform("max"))]
    account.enter(
        "same_mark",
        "{rows} rows were of collections that a later release of the same mark has too. Each counts once, there.",
        rows=len(kept) - len(rows),
        insects=kept["count"].sum() - rows["count"].sum(),
    )
    return replace(trial, catches=kept, marks=marks)


def _alike(release: np.ndarray, visit: np.ndarray, counts: np.ndarray) -> Iterator[tuple[int, int, int]]:
    """Yield two releases, and how many catches they agree on, if those are most of the ones at their shared visits."""

    def by_release(columns: np.ndarray, is_in: np.ndarray) -> sparse.csr_array:
        shape = release.max() + 1, columns.max() + 1
        return sparse.csr_array((np.ones(is_in.sum()), (release[is_in], columns[is_in])), shape).sign()

    ran, caught, same = (
        by_release(visit, counts >= 0),
        by_release(visit, counts > 0),
        by_release(codes_of(visit, counts), counts > 0),
    )
    agree, one = (same @ same.T).toarray(), (caught @ ran.T).toarray()
    either = one + one.T - (caught @ caught.T).toarray()
    for first, second in np.argwhere(np.triu((agree >= _FEWEST) & (agree >= parts.MOSTLY * either), 1)):
        yield first, second, int(agree[first, second])


def same_records(trial: Trial) -> Iterator[str]:
    """Yield a doubt for releases that hold the same catches. Marks that ran together may share their wild ones."""
    rows, (release, names) = trial.catches, pd.factorize(trial.catches["release"])
    if trial.individuals or not 1 < len(names) <= _MOST_RELEASES:
        return
    visit, days = parts.collection_of(trial, rows)["visit"].to_numpy(), [trial.origins[name].day for name in names]
    if pairs := [
        f"{names[a]} and {names[b]} ({n:,} catches)" for a, b, n in _alike(release, visit, rows["count"].to_numpy())
    ]:
        yield (
            f"These releases hold the same marked catches: {listed(pairs, 4)}. If one is a copy, the intervals are too "
            "narrow: leave it out with `where`. If they had one mark, say so in a column mark of the `releases`."
        )
    if "unmarked" in rows and trial.calendar and "mark" not in trial.describes.values():
        alike = _alike(release, visit, rows["unmarked"].to_numpy(float))
        if pairs := [f"{names[a]} and {names[b]} ({n:,} catches)" for a, b, n in alike if days[a] != days[b]]:
            yield (
                f"These releases overlap in time, and hold the same wild catches: {listed(pairs, 4)}. Those count "
                "once, and the two are not independent. Their marks are taken to differ."
            )
