"""Giving each role of one table the column, the unit and the form that the recipe names."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from recapture.data.reading.apply import counts
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.cells import compass, dates, numbers
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.files import OVERFLOW, SHEET_STEP, File, Layout
from recapture.data.reading.cells.headers import DATE_PARTS, LENGTHS, NUMBERS, TIMES
from recapture.data.reading.cells.table import Table
from recapture.data.reading.cells.units import DAYS, METRES, plain, step_of, unit_of, without_multiplier, words_of
from recapture.data.reading.recipe import Recipe, role_name
from recapture.errors import InputError

_DATES = ("date", "release_date")
_SIGNS = {"count": "+-", "effort": "-*/", **dict.fromkeys(("trap", "release", *_DATES), "+")}  # that join columns
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
LEFT_OUT = {
    "total": "Left out, as a total or a mean of the others: row {where}.",
    "header": "Left out, as a repeat of the header: row {where}.",
    "remark": "Left out, as a remark below the table: row {where}.",
}


def _split(table: Table, text: str, sign: str) -> list[str] | None:
    """Return the headers that a sign joins, if all exist. A header may itself hold that sign."""
    if table.find(text):
        return [text]
    cuts = (place for place, letter in enumerate(text) if letter == sign and table.find(text[:place]))
    return next(([text[:cut], *rest] for cut in cuts if (rest := _split(table, text[cut + 1 :], sign))), None)


def terms(table: Table, kind: str, role: str, text: str) -> tuple[str, list[str]]:
    """Return the sign and the keys of the columns in a role's header, such as males+females."""
    signs = _SIGNS.get(role, "")
    sign = next((each for each in signs if _split(table, text, each)), "+")
    keys = [
        table.key(each, f"`columns` {role_name(kind, role)}") for each in _split(table, text, sign) or text.split("+")
    ]
    if len(keys) > 1 and sign not in signs:
        raise InputError(f"`columns` {role} adds several columns. Only trap, release, count and dates can be added.")
    return sign, keys


def with_marks(table: Table, keys: Sequence[str], decimal: str | None) -> Table:
    """A column's decimal mark is the one that its own cells show, or else those of the other `keys`."""
    shown = {key: table.columns[key].marks_shown for key in keys}
    everywhere = set().union(*shown.values())

    def mark(key: str) -> str | None:
        marks = shown.get(key) or everywhere
        return numbers.MARKS[decimal] if decimal else next(iter(marks)) if len(marks) == 1 else None

    return replace(table, columns={key: replace(each, mark=mark(key)) for key, each in table.columns.items()})


def _with_time_unit(column: Column, given: str | None, stated: str | None) -> Column:
    spelt = (unit_of(word) for word in words_of(column.header).split() if len(word) > 3)
    own = column.unit if column.unit in DAYS else next((unit for unit in spelt if unit in DAYS), None)
    if given and own not in (None, "d", given):
        raise InputError(f"{column.source}: `time_unit` is {given}, but a header is {column.header}. Leave it out.")
    return replace(column, unit=given or stated or own)


def _with_length_unit(column: Column, given: str | None) -> Column:
    if column.unit not in (None, *METRES) and not given:
        raise InputError(
            f"{column.source}: the unit of {column.header} is not known. Give `unit`, one of {', '.join(METRES)}, or a "
            "step such as 20m. For degrees, give `columns={'lat': 'HEADER', 'lon': 'HEADER'}`."
        )
    if not (step := step_of(given or "")) or (column.unit in METRES and step[1] != column.unit):
        return column
    return replace(column, unit=step[1], factor=step[0] if step[0] != 1 else column.factor)


def _joined(role: str, sign: str, parts: Sequence[Column]) -> np.ndarray:
    """Return the cells of a role that is made from several columns."""
    if role in _DATES and parts[0].holds_dates:
        return np.asarray(parts[0].ids + " " + parts[-1].ids)
    if role in _DATES:  # in any order, if the headers say which is which
        named = {name: each for each in parts for name, pattern in DATE_PARTS.items() if each.says(pattern)}
        named = named if len(named) == len(parts) and "day" in named else dict(zip(DATE_PARTS, parts, strict=False))
        months = (
            named["month"].each(lambda text: dates.MONTHS[dates.month_of(text)] or text) if "month" in named else ""
        )
        texts = named["day"].ids + " " + months + (" " + named["year"].ids if "year" in named else "")
        return np.where(named["day"].empty, "", texts)
    values = parts[0].numbers(role == "count") if role in NUMBERS else parts[0].ids
    for each in parts[1:]:
        if role not in NUMBERS:
            values = values + "+" + each.ids
            continue
        with np.errstate(all="ignore"):
            values = _ARITHMETIC[sign](values, np.nan_to_num(each.numbers(True)) if sign == "-" else each.numbers())
        parts[0].refuse(values < 0, f"That is less than {each.header}, so it does not include those.")
    return np.where(np.isfinite(values), values.round(), np.nan) if sign == "/" else values


def _role_column(table: Table, kind: str, role: str, sign: str, keys: Sequence[str], recipe: Recipe) -> Column:
    parts, stated = [table.columns[key] for key in keys], recipe.units.get(role_name(kind, role))
    column = replace(parts[0], header=sign.join(each.header for each in parts), keys=tuple(keys), role=role)
    if len(parts) > 1:
        return column.holding(_joined(role, sign, parts), unit=None)
    if role in LENGTHS:
        return _with_length_unit(column, recipe.unit or stated)
    if role in TIMES:
        return _with_time_unit(column, recipe.time_unit, stated)
    if (
        role in ("released", "flew") and column.factor == 1 and not stated
    ):  # in a number of insects, a comma marks thousands
        return replace(column, mark=column.mark or ("." if all("." not in text for text in column.texts) else None))
    if role == "released" and stated:
        return replace(column, factor=without_multiplier(stated)[1])
    is_scaled = role in ("released", "flew", "unmarked") or (role == "count" and recipe.count_as != "number")
    return column if is_scaled else replace(column, factor=1.0)


def with_roles(table: Table, kind: str, recipe: Recipe, account: Account) -> Table:
    """Return the table with a column for each role, and a row for each count."""
    if OVERFLOW in table and (rows := table.rows.labels(table[OVERFLOW].figures > 0)):
        raise InputError(
            f"{table.source}, row {rows[0]}: there are more cells than the header has names. "
            "Name every column, and look for a stray separator or a decimal comma."
        )
    named = {role: terms(table, kind, role, text) for role, text in recipe.columns_of(kind).items() if text}
    wide = recipe.count_columns if kind == "catches" and "count" not in named else {}
    labels = {table.key(header, "count_columns"): label for header, label in wide.items()}
    if "count" in named and named["count"][0] == "+" and len(named["count"][1]) > 1:
        labels = {key: {"replicate": table.columns[key].header} for key in named.pop("count")[1]}
    numeric = [*labels, *(key for role, (_, keys) in named.items() if role in NUMBERS for key in keys)]
    table = with_marks(table, numeric, recipe.decimal)
    table = table.having(**{role: _role_column(table, kind, role, *each, recipe) for role, each in named.items()})
    return counts.lengthened(table, labels, recipe, account) if labels else table


def _with_units_of_rows(table: Table, role: str, measures: Sequence[str], factors: Mapping[str, float]) -> Table:
    """Apply a column that gives each row's unit."""
    for column in table.playing(*measures) if role in table else ():
        if not column.unit:
            scale = table[role].each(lambda text: factors.get(unit_of(text) or "", np.nan), float)
            table = table.instead(column.holding(column.numbers() * scale, unit=next(iter(factors))))
    return table


def _with_bearings(table: Table, kind: str, recipe: Recipe) -> Table:
    """A distance and a direction give x and y, from the release point. Those two columns keep the role bearing."""
    if "distance" not in table or table.playing("x", "y", "lat", "lon"):
        if recipe.columns_of(kind).get("bearing"):
            raise InputError(
                f"`columns` {role_name(kind, 'bearing')} needs a distance, and no other coordinates, in {table.source}."
            )
        return table
    column, distance = table["bearing"], table["distance"].figures
    east = "e" if {"w", "o"} <= {*map(plain, column.texts)} else "o"  # beside W, O is Ost
    angle = column.each(lambda text: compass.bearing(plain(text).replace("o", east)), float)
    column.refuse(np.isnan(angle) & (distance > 0), "Write degrees clockwise from north, or a point such as NE.")
    radians = np.radians(np.nan_to_num(angle))
    x, y = (column.holding(distance * part(radians).round(15) + 0.0, unit=None) for part in (np.sin, np.cos))
    return table.having(x=x, y=y)


def is_polar(table: Table) -> bool:
    return "x" in table and table["x"].role == "bearing"


def enter_left_out(table: Table, layouts: Sequence[Layout], account: Account) -> None:
    account.rows_read = len(table)
    for reason, sentence in LEFT_OUT.items():
        rows = [row + place * SHEET_STEP for place, each in enumerate(layouts) for row in each.left_out.get(reason, ())]
        account.rows_read += len(rows)
        account.enter(reason, sentence, rows=-len(rows), where=[*map(table.rows.label, rows)])


def prepared(table: Table, kind: str, recipe: Recipe, account: Account) -> Table:
    """Return the table with its roles, in the forms that the later steps take."""
    if not len(table):
        raise InputError(f"{table.source} has a header but no rows. Add a row for each time a trap was run.")
    table = with_roles(table, kind, recipe, account)
    table = _with_units_of_rows(_with_units_of_rows(table, "unit", LENGTHS, METRES), "time_unit", TIMES[:3], DAYS)
    if "bearing" in table and recipe.dimension == 2:
        table = _with_bearings(table, kind, recipe)
    for column in table.playing(*TIMES[:3]) if "release_day" in table else ():
        since, header = (
            column.numbers() - table["release_day"].figures,
            f"{column.header} - {table['release_day'].header}",
        )
        table = table.instead(column.holding(since, header=header, unit="d"))
    for column in table.playing(*_DATES, "start", "end") if table.epoch else ():
        table = table.instead(column.holding(column.each(partial(dates.with_epoch, epoch=table.epoch))))
    return counts.as_numbers(table, recipe, account) if "count" in table else table


def tables(files: Mapping[str, File], recipe: Recipe, account: Account) -> dict[str, Table]:
    """Return the catches, and any traps and releases. Only the catches are in the ledger."""
    found = {}
    for kind in (kind for kind in ("catches", "traps", "releases") if kind in recipe.sheets):
        layouts = recipe.sheets[kind]
        table = files.get(kind, files["catches"]).table(layouts)
        own = account if kind == "catches" else Account(account.notes, account.doubts)
        enter_left_out(table, layouts, own)
        found[kind] = prepared(table, kind, recipe, own)
        account.notes += [f"{table.source}: {entry['note']}" for entry in own.entries if own is not account]
    return found
