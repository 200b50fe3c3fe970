"""What the shape of a table says of its column of numbers released."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from recapture.data.reading.cells.headers import TIMES, meaning, says, says_marked
from recapture.data.reading.cells.labels import REPLICATE
from recapture.data.reading.cells.table import Table, codes_by
from recapture.data.reading.layout.roles import Named
from recapture.data.reading.ledger import Account
from recapture.data.reading.options import Options
from recapture.errors import InputError

_NOT_INSECTS = r"g|grams?|kg|mg|ml|l|lit(?:re|er)s?|cups?|box(?:es)?|bags?|cages?|pots?|tubes?|percent"


def _release_ids(table: Table, named: Named) -> Iterator[str]:
    """The keys that tell rows apart, if each row could be a release of its own, caught in one central trap."""
    if not {"distance", "released", "count"} <= {*table.columns} or {"release", "effort", "x", "lat", *TIMES} & {
        *table.columns,
        *named,
    }:
        return
    keys = ["distance", *(key for key in table.unused if says(table.header(key), REPLICATE))]
    has_traps = "trap" in table and codes_by(table, ["trap"]).any()
    if (
        not has_traps
        and not table.is_empty("released").any()
        and 1 < np.unique(codes_by(table, keys)).size == len(table)
    ):
        yield from keys


def with_a_release_a_row(table: Table, named: Named, given: Options, account: Account) -> Table:
    """The number on each row may be that of one release, repeated, or of a release at that distance from one trap."""
    if given.released is not None or not (keys := list(_release_ids(table, named))):
        return table
    header = "+".join(map(table.header, keys))
    headers = [each.header for each in table.columns.values() if each.own]
    if "trap" in table or says(table.header("distance"), "trap$|^release"):
        account.notes.append("There is one trap, so each row is a release of its own, at its distance from that trap.")
        ids = table.ids("distance")
        for key in keys[1:]:
            ids, table = ids + "+" + table.ids(key), table.described(key, role="release")
        return table.having(
            "release", ids, replace(table.columns["distance"], header=header, own=False, role="release")
        )
    order = [headers.index(table.header(key)) if table.header(key) in headers else 0 for key in ("released", "count")]
    differ = codes_by(table, ["released"]).any()
    if differ or order[0] < order[1] or says_marked(table.header("count")):
        number = "N" if differ else f"{table.numbers('released', whole=True)[0]:.0f}"
        one = f"If all rows are of one release, give its number with --released {number}."
        table.refuse(
            codes_by(table, ["released"]) > 0 if differ else np.arange(len(table)) == 0,
            "released",
            ("An earlier row has another number. " if differ else "Every row has that number. ")
            + f"If each row is a release of its own, give --column 'release={header}'. {one}",
        )
    return table


def refuse_other_measures(table: Table, given: Options) -> None:
    unit = meaning(table.header("released")).unit if "released" in table else None
    if unit and says(unit, _NOT_INSECTS) and given.released is None:
        raise InputError(
            f"{table.source}: {table.header('released')} is not a number of insects. Give that with --released N."
        )
