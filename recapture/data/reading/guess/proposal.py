"""The order in which the choices of a recipe are made."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from recapture.data import limits
from recapture.data.formats.workbooks import ERROR_CELL
from recapture.data.reading.apply import assembly, columns
from recapture.data.reading.apply.counts import PART
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.apply.zeros import Visits
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.files import File
from recapture.data.reading.cells.headers import PLACES, TIMES, TRAP, meaning
from recapture.data.reading.cells.labels import REPLICATE, TOTAL, label_of
from recapture.data.reading.cells.table import Table
from recapture.data.reading.guess import (
    calendar_days,
    counts,
    efforts,
    individuals,
    insects,
    places,
    repeats,
    roles,
    sheets,
    times,
    totals,
    units,
    weather,
    wide,
    zeros,
)
from recapture.data.reading.guess.draft import Draft, TableDraft
from recapture.data.reading.guess.roles import Roles
from recapture.data.reading.recipe import Recipe
from recapture.errors import InputError


def _describe_joined(own: TableDraft, parts: Sequence[Column]) -> None:
    """Columns that the user adds with count=A+B are one catch, unless their headers say that each is a trap."""
    for total in parts if len(parts) > 2 else ():
        if counts.is_sum(total, others := [x for x in parts if x is not total]) and (
            total.says(TOTAL) or len(total) > 5
        ):
            raise InputError(
                f"{total.source}: {total.header} is the sum of the others, so each insect would count twice. "
                f"Give {own.naming('count', '+'.join(each.header for each in others))}."
            )
    labels = [label_of(each.header) or {} for each in parts]
    are_traps = all(
        x.keys() & {"trap", "replicate", "direction"} or each.says(f"{TRAP}|{REPLICATE}")
        for each, x in zip(parts, labels, strict=True)
    )
    are_kinds = all(
        x.keys() & {"sex", "mark", "colour"} or meaning(each.header).role == "count"
        for each, x in zip(parts, labels, strict=True)
    )
    own.draft.choose(f"describes.{PART}", "trap" if are_traps else "kind" if are_kinds else "part")


def _wide_columns(own: TableDraft, found: Roles, trap_ids: Collection[str]) -> wide.Labels:
    """Choose the columns of counts of a wide table, and return them. `found` are the columns that could play roles."""
    draft, given, table = own.draft, own.given, own.raw
    if given.count_columns:
        labels = {table.columns[table.key(name, "count_columns")]: x for name, x in given.count_columns.items()}
        draft.doubts += wide.overlooked(table, found, labels, "add them to [count_columns] in the recipe")
        return labels
    if not (labels := wide.columns_of_counts(table, found, own.named, trap_ids, given.across)):
        return {}
    doubts = {label.get("doubtful") for label in labels.values()}
    labels = {each: {part: x for part, x in label.items() if part != "doubtful"} for each, label in labels.items()}
    reason = f"The columns {wide.headers_of(labels)} are days after release" if "day" in doubts else ""
    draft.choose("count_columns", {own.name_of(each): x for each, x in labels.items()}, reason, "`across='ROLE'`")
    parts = {part for label in labels.values() for part in label}
    if "replicate" in parts and PART not in given.describes:
        draft.choose(f"describes.{PART}", "trap")
    if "occasion" in doubts:
        fault = f"the columns {wide.headers_of(labels)} may not be days after release, going by their caption"
        draft.choose("unclear_times", f"{table.source}: {fault}. If they are, give `across='day'`.")
    if parts & {*TIMES}:
        draft.doubts += wide.overlooked(
            table, found, labels, "head each with just its day or its date, as the others are"
        )
    return labels


def _beside_labels(found: Roles, labels: wide.Labels) -> Roles:
    """Return the roles that the columns of a wide table do not give."""
    parts = {part for label in labels.values() for part in label}
    parts |= {"count", *(TIMES if parts & {*TIMES} else ()), *(["unmarked"] if "mark" in parts else [])}
    return {role: [x for x in each if x not in labels] for role, each in found.items() if role not in parts}


def _roles_and_rows(own: TableDraft, trap_ids: Collection[str]) -> list[Column]:
    """Choose the roles that go by their usual names, and the rows to leave out. Return the columns of counts."""
    if failed := [each.header for each in own.raw.columns.values() if each.header.endswith(ERROR_CELL)]:
        raise InputError(f"{own.raw.source}: a header is {failed[0]}. Correct it in the workbook.")
    totals.leave_out(own, roles.chosen(own) | roles.suggested(own), None)
    if not len(own.raw):
        raise InputError(f"{own.raw.source} has a header but no rows. Add a row for each time a trap was run.")
    named, found, labels = roles.chosen(own), roles.suggested(own), wide.Labels()
    if own.kind != "catches" or "count" in own.named or (own.given.is_of_individuals and not own.raw.find("count")):
        found.pop("count", None)
    elif labels := _wide_columns(own, found | named, trap_ids):
        found = _beside_labels(found, labels)
    else:
        found |= {role: x for role, x in counts.column_of_counts(own, found | named).items() if role not in own.named}
    roles.assign_each(own, found)
    found |= named
    counted = list(labels) or found.get("count", [])
    totals.leave_out(own, found, [each.key for each in counted or found.get("released", [])])
    if len(counted) > 1 and "+" in own.named.get("count", "") and PART not in own.given.describes:
        _describe_joined(own, counted)
    own.remarks += [text for each in own.layouts for text in own.file.left_out_text(each, "remark").values()]
    return [own.raw.columns[each.key] for each in counted]


def guess_table(own: TableDraft, trap_ids: Collection[str] = (), is_placed_by_list: bool = False) -> str | None:
    """Make the choices that are about one table. Return a form of its counts that is still to be borne out."""
    counted, given = _roles_and_rows(own, trap_ids), own.given
    form = counts.form_of_counts(own, counted) if counted else None
    roles.by_listed_ids(own, trap_ids)
    if given.dimension == 1:
        places.on_a_line(own)
    units.stated(own, units.LENGTH)
    units.of_released(own)
    places.degrees_as_x_and_y(own)
    if own.kind != "releases":
        places.zones(own)
        if given.dimension == 2 and not is_placed_by_list:
            places.bearings(own)
    if own.kind in ("catches", "releases"):
        (times.of_catches if own.kind == "catches" else times.of_releases)(own)
    if own.kind != "releases" and own.is_open("effort") and not given.individuals:
        efforts.column_of_effort(own)
    if form == "mean" and "effort" in own.table:
        own.draft.choose(
            "count_as", form, f"The counts are means over {own.table['effort'].header}", "`count_as='number'`"
        )
    return form


def _of_the_trial(draft: Draft) -> list[str]:
    """Return the kinds of table that have traps, releases or catches."""
    return [kind for kind in draft.recipe.sheets if kind != "weather"]


def _weather(files: Mapping[str, File], draft: Draft, tables: Collection[TableDraft]) -> None:
    if "weather" in files:
        weather.guess(files["weather"], draft, [own.table for own in tables])
    elif draft.given.columns_of("weather") or draft.given.wind_unit or draft.given.weather_shift is not None:
        raise InputError(
            "`wind_unit`, `weather_shift` and roles of the weather need its table. Give it with `weather`."
        )


def guess(files: Mapping[str, File], given: Recipe) -> Draft:
    """Return the whole recipe for these files, and the reasons for it. What is `given` stays as it is."""
    draft = Draft(given, given)
    remarks = sheets.choose(files, draft)
    tables = {kind: TableDraft(draft, kind, files.get(kind, files["catches"])) for kind in _of_the_trial(draft)}
    catches, traps = tables["catches"], tables.get("traps")
    for own in tables.values():
        own.remarks += remarks
    for own in (each for each in tables.values() if each.kind in ("traps", "unexamined")):  # their ids may head columns
        roles.inherit(own)
        guess_table(own)
    trap_ids = {value for each in traps.table.playing("trap") for value in each.values} - {""} if traps else set()
    form = guess_table(catches, trap_ids, bool(traps and traps.table.playing(*PLACES)))
    if releases := tables.get("releases"):
        roles.inherit(releases)
        guess_table(releases)
        repeats.refuse_unclear_releases(catches, releases.table)
    units.of_all_tables(list(tables.values()), draft)
    individuals.check(catches)
    if "count" not in catches.table:
        _weather(files, draft, tables.values())
        return draft
    counts.refuse_subsamples(catches)
    repeats.releases_to_one_trap(catches)
    repeats.repeated_ids(catches, traps is not None)
    if traps:
        places.listed_release_points(traps, {value for each in catches.table.playing("trap") for value in each.values})
    insects.what_columns_describe(catches.table, draft)
    calendar_days.date_order([own.table for own in tables.values()], draft)
    _weather(files, draft, tables.values())

    def visited() -> Visits:
        return assembly.visits_of(columns.tables(files, draft.recipe, Account()), draft.recipe, Account())[0]

    found, idle = visited(), assembly.idle_columns(catches.table, given)
    insects.check_catches(found, idle, draft)
    if draft.recipe.count_as is None:
        counts.running_totals(found, catches.table.unused(), form == "cumulative", draft)
    zeros.missing_zeros(visited() if form == "cumulative" else found, draft)
    return draft


def tables_without_roles(files: Mapping[str, File], given: Recipe) -> list[Table]:
    """Return the catches, and any other tables, without their plain totals."""
    sheets.choose(files, draft := Draft(given, given))
    tables = [TableDraft(draft, kind, files.get(kind, files["catches"])) for kind in _of_the_trial(draft)]
    for own in tables:
        totals.leave_out(own, roles.recognised(own.raw, own.kind), None)
    return [own.raw for own in tables]


def guess_list(file: File, given: Recipe) -> Draft:
    """Return the recipe of a file that holds only traps."""
    draft = Draft(given, replace(given, sheets={"traps": sheets.list_of_traps(file)}))
    own = TableDraft(draft, "traps", file)
    limits.check(own.raw.source, "traps", len(own.raw))
    guess_table(own)
    units.of_all_tables([own], draft)
    return draft
