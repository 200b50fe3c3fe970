"""Reading the columns that tell insects or traps apart: releases, groups and covariates."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from recapture.data.factors import DAY, OWN
from recapture.data.reading.cells import dates
from recapture.data.reading.cells.table import Table, plain_id
from recapture.data.reading.ledger import Account
from recapture.data.reading.timing.times import WHEN, Clock, Columns
from recapture.data.trial import covariate_column, factor_column, in_order
from recapture.errors import InputError, listed

MOST_GROUPS = 50


def ids_of(table: Table, role: str) -> np.ndarray:
    """Spellings that differ only in letter case are one id."""
    if role not in table:
        return np.full(len(table), "", dtype=object)
    return (
        pd.Series(table.ids(role), dtype=object).groupby(table.each(role, plain_id)).transform("first").to_numpy(object)
    )


def _releases(table: Table) -> np.ndarray:
    ids = ids_of(table, "release")
    if (ids != "").any():
        table.refuse(ids == "", "release", "A row with a count needs its release. Fill it in.")
    return ids


def releases_and_groups(table: Table, by: str | None, account: Account) -> tuple[Columns, bool]:
    """Where a release holds several groups, each part is a release of its own. Also says whether that happened."""
    release = _releases(table)
    if by is None:
        return {"release": release}, False
    group = table.labels(by, "With --by, a row with a count needs its group.")
    names = in_order(pd.Series(group))
    if not 2 <= len(names) <= MOST_GROUPS:
        raise InputError(
            f"--by {by} needs from 2 to {MOST_GROUPS} groups, and {table.source} has {len(names):,}: "
            f"{listed(names, 5)}."
            + " For a measurement such as temperature, use --distance-covariate."
            * (len(names) > 1)
        )
    account.notes.append(f"Groups by {by}: {listed(names)}.")
    divided = bool((pd.Series(group).groupby(release).nunique() > 1).any())
    if divided:
        release = release + "/" + group if (release != "").any() else group
    return {"release": release, "group": group}, divided


def covariates(table: Table, names: Iterable[str]) -> Columns:
    advice = "A row with a count needs a value of every covariate."
    return {
        covariate_column(name): table.required(name) if table.holds_numbers(name) else table.labels(name, advice)
        for name in names
    }


def factors(table: Table, names: Iterable[str], clock: Clock) -> Columns:
    """Return the labels for --random that a trial's own columns do not hold. Releases on one date share its weather."""
    advice, found = "A row with a count needs a value of every column of --random.", {}
    for name in names:
        if name not in OWN:
            found[factor_column(name)] = table.labels(table.column(name, "--random"), advice)
        elif name == DAY and clock.dated and clock.usable:
            days = pd.Series(np.floor(table.cells[WHEN].to_numpy(float)))
            found[factor_column(name)] = days.map({day: dates.spelt(day) for day in days.unique()}).to_numpy(object)
    return found


def check_one_value_a_release(table: Table, catches: pd.DataFrame, name: str) -> None:
    values = catches[covariate_column(name)]
    table.refuse(
        values != values.groupby(catches["release"]).transform("first"),
        name,
        "An earlier row of the same release has another value, and --distance-covariate describes the insects of a "
        "release. Tell them apart in a column named release. For a property of traps, use --covariate.",
    )


def lookalikes(catches: pd.DataFrame) -> Iterator[str]:
    for column in catches:
        is_label = column in ("group", "release") or str(column).startswith((covariate_column(""), factor_column("")))
        if is_label and catches[column].dtype.kind != "f":
            names = pd.Series(catches[column].unique())
            bare = names.str.rstrip(".,;:")  # releases may well be called A and a
            if (alike := (bare if column == "release" else bare.str.casefold()).duplicated(keep=False)).any():
                yield (
                    f"{listed(sorted(names[alike]))} differ only in letter case or punctuation, and were kept apart. "
                    "If they are one, spell them alike."
                )
