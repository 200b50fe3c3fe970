"""What rows that repeat a trap or a release stand for: further traps, further releases, or parts of one catch."""

import re

import numpy as np

from recapture.data.reading.apply import assembly, counts
from recapture.data.reading.cells.headers import PLACES, RECAPTURED, TIMES
from recapture.data.reading.cells.labels import REPLICATE, described_by
from recapture.data.reading.cells.table import Table, codes_of, fixed_by, is_repeat
from recapture.data.reading.guess.draft import TableDraft
from recapture.data.reading.guess.totals import REMARKS
from recapture.errors import InputError
from recapture.wording import option

_LINES = (
    "(?:trap)?(?:transect[eo]?|line|linea|linha|ligne|arm|brazo|braco|bras|row|fila|rang|grid|block|bloque|bloco?|plot|"
    "parcel(?:a|le)|direction|direccion|direcao|bearing|sector|axis|site|sitio|field)(?:id|no|name|number)?"
)
_OF_THE_DAY = (
    f"{REMARKS}|observers?|observ[a-z]+|collectors?|initials|technician|team|crew|recorder|weather|wind|temp[a-z]*"
)
_OF_ONE_TRAP = "pots?|plants?|plantas?|trees?|cards?"
_MANY = 0.3  # of the rows, or of the visits


def visit_codes(table: Table, *more: str) -> np.ndarray:
    """Return a number for the rows of each trap and time that also agree in `more` roles."""
    return table.codes("trap", *PLACES, "bearing", *TIMES, counts.SEX, counts.COLOUR, counts.REPLICATE, *more)


def repeated_ids(own: TableDraft, has_list: bool) -> None:
    """Trap numbers may start again on each transect. Those traps must not be added up as one."""
    table = own.table
    if "trap" not in table or not table["trap"].keys or "trap" in own.named:
        return
    if is_repeat(visits := visit_codes(table, "release", "release_date")).mean() < _MANY:
        return
    # The sexes of one catch, the cards of one trap, and whatever the user chooses rows by, explain their own repeats.
    idle = assembly.idle_columns(table, own.given)
    unexplained = [each for each in idle if each.says(REPLICATE) or not described_by(each.header, each.texts[:9])]
    unexplained = [each for each in unexplained if not each.says(_OF_ONE_TRAP)]
    visits = codes_of(visits, *(each.id_codes for each in table.unused() if each not in unexplained))
    most = 2 * np.bincount(visits).max()  # values, of a column that tells the repeats apart
    differing = [
        each for each in unexplained if fixed_by(each.id_codes, visits) < 1 - _MANY and len(each.texts) <= most
    ]
    lines = [each for each in differing if re.fullmatch(_LINES, each.name)]
    trap = table["trap"]
    if lines and not has_list:
        reason = f"The ids under {trap.header} start again in each {lines[0].header}, so both name a trap"
        own.assign("trap", lines[0], trap, reason=reason, undo=own.naming("trap", trap.header))
    elif differing and table.playing(*TIMES):
        header = min(differing, key=lambda each: len(each.texts)).header
        own.draft.doubts.append(
            f"Most traps have several rows at one time, which differ in {header}, and those were added up. If they "
            f"are different traps, trap areas are too large: give {own.naming('trap', f'{header}+{trap.header}')}."
        )


def releases_to_one_trap(own: TableDraft) -> None:
    """Each row's number released may be of one release for all, or of its own at that distance from one trap."""
    table = own.table
    if own.given.released is not None or len(table.playing("distance", "released", "count")) < 3:
        return
    keys = [table["distance"], *(each for each in table.unused() if re.fullmatch(REPLICATE, each.name))]
    if not own.is_open("release", "effort", "x", "lat", "bearing", *TIMES) or table.codes("trap").any():
        return
    if table["released"].empty.any() or len(table) < 2 or is_repeat(table.codes(beside=keys)).any() or not keys[0].keys:
        return
    differ, flag = table.codes("released") > 0, own.naming("release", "+".join(each.header for each in keys))
    if "trap" in table or table["distance"].says("trap$|^release"):
        own.assign("release", *keys, reason="There is one trap, so each row is a release at its distance from that")
    elif differ.any() or (table["count"].says(RECAPTURED) and (table["count"].figures > 0).all()):
        number = "N" if differ.any() else f"{table['released'].numbers(whole=True)[0]:.0f}"
        table["released"].refuse(
            differ if differ.any() else np.arange(len(table)) == 0,
            f"{'An earlier row has another number' if differ.any() else 'Every row has that number'}. If each row is a "
            f"release of its own, give {flag}. If all rows are of one release, give its number with "
            f"`released={number}`.",
        )


def refuse_unclear_releases(catches: TableDraft, releases: Table) -> None:
    """Without release ids, a column that both tables have may be one."""
    table = catches.table
    if "release" in catches.named or ("release" in table and "release" in releases):
        return
    for key in sorted(
        {each.key for each in releases.unused()} & {x.key for x in assembly.idle_columns(table, catches.given)}
    ):
        column, ids = table.columns[key], releases.columns[key].values
        # A house or a plot may hold a trap and a release point alike, without telling releases apart.
        is_place = column.values - ids and fixed_by(column.id_codes, table.codes("trap", *PLACES)) == 1
        if len(ids & column.values - {""}) > 1 and not is_place and not re.fullmatch(_OF_THE_DAY, column.name):
            raise InputError(
                f"{releases.source} has several values of {column.header}, as the catches have. If each is a release, "
                f"give {catches.naming('release', column.header)}. If they are the points of one release, give "
                f"`columns={{'release': None}}`. Or give {option('by', column.header)}, or choose one with `where`."
            )
