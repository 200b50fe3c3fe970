"""A recipe as a TOML file that a person can edit. docs/recipes.md describes it."""

import datetime
import difflib
import json
import os
import zlib
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import tomlkit

from recapture.data.bundled import CREDITS, is_bundled
from recapture.data.reading.cells.files import File, Layout, Source, content_of
from recapture.data.reading.recipe import KINDS, SIDE_FILES, WITHOUT_FLAGS, Recipe, by_role
from recapture.data.trial import COVARIATES, Guess
from recapture.errors import InputError, one_of, printable
from recapture.options import OPTIONS

Entries = dict[str, Any]  # plain values, by keys such as unit or columns.count
_BY_ENTRY = ("columns", "units", "describes", "sheets")  # tables whose lines are separate choices
_NUMBER, _TEXTS = (int, float), (str, list)
_TYPES: dict[str, Any] = {  # of the keys that do not hold a text
    **dict.fromkeys((*_BY_ENTRY, "count_columns", "fit", "checksums", "priors", "left_out", "label"), dict),
    **dict.fromkeys(("individuals", "keep_totals", "has_units_row", "turned"), bool),
    **dict.fromkeys(("pool", "approximate", "least_squares", "mle_only", "drift", "wind", "background"), bool),
    **dict.fromkeys(("dimension", "traps_set", "seed", "chains", "draws", "last_row"), int),
    **dict.fromkeys(
        ("search_radius", "trap_density", "trap_radius", "level", "weather_shift", "cell_size", "flew"), _NUMBER
    ),
    **dict.fromkeys((*COVARIATES, "random"), _TEXTS),
    **dict.fromkeys(("not_traps", "quantiles", "header_rows", "fill_down"), list),
    **{"where": (*_TEXTS, dict), "wild": (*_TEXTS, dict), "released": (int, dict), "day_zero": (*_NUMBER, str)},
    **{"release_at": (*_NUMBER, list), "release_date": (str, datetime.date)},
}
_SPOKEN = {dict: "a table", list: "a list", bool: "true or false", int: "a number", str: "a text in quotes"}
_KEYS = ("data", *(each.name for each in fields(Recipe) if each.name != "factors"), "fit", "checksums")
_STAMP = "# unedited if this fits: "
_ABOUT = (
    "A recipe of recapture. Give this file to any command in place of the table; flags win over it.",
    "Paths start from this folder. A guessed line that you change becomes your own choice.",
)


@dataclass(frozen=True)
class Request:
    """What the user asked to have read: by options, by a recipe file, or by both."""

    data: Source
    given: Recipe
    file: Path | None = None
    fit: Mapping[str, Any] = field(default_factory=dict)  # the file's options of a fit
    checksums: Mapping[str, str] = field(default_factory=dict)  # of its inputs as they were, by their kind
    repeats: Entries | None = None  # its guesses, unless the user has changed a choice since they were made

    @property
    def paths(self) -> list[Path]:
        """The tables' files."""
        sources = (self.data, *(getattr(self.given, kind) for kind in SIDE_FILES))
        return [Path(each).expanduser() for each in sources if isinstance(each, str | os.PathLike)]

    def arguments(self, name: str) -> tuple[str, ...]:
        """Return the arguments of a command that reads the table of this name again."""
        is_needed = self.file is not None and self.given.choices().keys() & {*WITHOUT_FLAGS}
        return self.file.name if self.file and is_needed else name, *self.given.arguments()

    def changed_inputs(self, files: Mapping[str, File]) -> list[str]:
        """Return a warning for each file that is not as it was when the recipe was written."""
        return [
            f"{file.name} has changed since the recipe {self.file.name} was written, so the results may differ from "
            "that run's. What the recipe had guessed was guessed again."
            for kind, file in files.items()
            if self.file and self.checksums.get(kind, file.checksum) != file.checksum
        ]


def is_recipe(data: object) -> bool:
    return isinstance(data, str | os.PathLike) and Path(data).suffix.casefold() == ".toml"


def _checked(table: Any, known: Collection[str], place: str) -> dict[str, Any]:
    """Return a table of the file, with its keys and the types of their values checked."""
    if not isinstance(table, dict):
        raise InputError(f"Write {place} as a table of keys and values.")
    found = {key.replace("-", "_"): value for key, value in table.items()}
    for key, value in found.items():
        if key not in known:
            close = difflib.get_close_matches(key.casefold(), known, 1)
            advice = f"Did you mean {close[0]}?" if close else f"The keys are: {', '.join(known)}."
            home = "under [fit]" if key in OPTIONS else "above the first [table]" if key in _KEYS else ""
            raise InputError(f"There is no key {key} in {place}. {f'It belongs {home}.' if home else advice}")
        kinds = kind if isinstance(kind := _TYPES.get(key, str), tuple) else (kind,)
        if not isinstance(value, kinds) or (isinstance(value, bool) and bool not in kinds):
            raise InputError(f"{key} is {value!r}. Write {' or '.join(_SPOKEN[x] for x in kinds if x in _SPOKEN)}.")
    return found


def _layout(table: Any) -> Layout:
    found = _checked(table, [each.name for each in fields(Layout)], "a sheet")
    left_out = {
        one_of(x, ("total", "header", "remark"), "left_out"): rows for x, rows in found.get("left_out", {}).items()
    }
    for rows in (header_rows := found.get("header_rows", [1]), *left_out.values()):
        if not (isinstance(rows, list) and header_rows and all(type(row) is int and row > 0 for row in rows)):
            raise InputError(f"A sheet names the rows {rows!r}. Write a list of their numbers, such as [1, 2].")
    lists: dict[str, Any] = {"header_rows": tuple(header_rows), "fill_down": tuple(found.get("fill_down", ()))}
    return replace(Layout(**found | lists), left_out={reason: tuple(rows) for reason, rows in left_out.items()})


def with_entries(recipe: Recipe, entries: Entries) -> Recipe:
    """Return the recipe with these lines of a file."""
    options = {key: value for key, value in entries.items() if "." not in key}
    tables: dict[str, Any] = {name: {} for name in _BY_ENTRY}
    for key, value in entries.items():
        name, _, entry = key.partition(".")
        if name == "sheets":
            sheets = value if isinstance(value, list) and value else [value]
            tables[name][one_of(entry, KINDS, "A table under sheets")] = tuple(map(_layout, sheets))
        elif entry:
            is_label = name == "describes"
            tables[name][entry] = one_of(value, ("mark", "kind", "trait", "part", "trap"), key) if is_label else value
    for header, label in options.get("count_columns", {}).items():
        _checked(
            label,
            (
                "day",
                "start",
                "end",
                "unit",
                "date",
                "distance",
                "direction",
                "trap",
                "release",
                "replicate",
                "sex",
                "colour",
                "mark",
            ),
            header,
        )
    tables |= {name: by_role(tables[name], name) for name in ("columns", "units")}
    options |= {
        name: tuple(options[name]) for name in ("release_at", "not_traps") if isinstance(options.get(name), list)
    }
    tables = {name: {**getattr(recipe, name), **each} for name, each in tables.items()}
    return replace(recipe, **tables).with_options(**options)


def entries_of(recipe: Recipe) -> Entries:
    """Return the recipe's choices as plain values, but for its files."""
    found = {name: value for name, value in recipe.choices().items() if name not in SIDE_FILES}
    found |= {
        name: [text for each in found[name] for text in each.spelt()] for name in ("where", "wild") if name in found
    }
    found["sheets"] = {
        kind: [{name: value for name, value in asdict(each).items() if value} for each in layouts]
        for kind, layouts in recipe.sheets.items()
    }
    entries = {f"{name}.{entry}": value for name in _BY_ENTRY for entry, value in found.pop(name, {}).items()}
    plain: Entries = json.loads(json.dumps(found | entries, default=lambda value: value.tolist()))
    return plain


def differing(entries: Entries, recipe: Recipe) -> Entries:
    own = entries_of(recipe)
    return {key: value for key, value in entries.items() if own.get(key) != value}


def _digest(value: Any) -> str:
    return f"{zlib.crc32(json.dumps(value, sort_keys=True, default=str).encode()):08x}"


def _flattened(table: Mapping[str, Any], prefix: str, depth: int) -> Entries:
    """In TOML, traps.lat = "Y" is a table within a table."""
    found = Entries()
    for key, value in table.items():
        is_nested = isinstance(value, dict) and depth > 0
        found |= _flattened(value, f"{prefix}{key}.", depth - 1) if is_nested else {f"{prefix}{key}": value}
    return found


def _document(file: Path) -> tomlkit.TOMLDocument:
    raw = content_of(file)
    try:
        return tomlkit.parse(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except (tomlkit.exceptions.TOMLKitError, UnicodeError) as error:
        advice = "Texts need quotes, a path is written with /, and the file is saved as UTF-8."
        raise InputError(f"{file.name} cannot be read as a recipe: {error}. {advice}") from None


def _from_file(file: Path, document: Mapping[str, Any], of_sites: bool) -> Request:
    found = _checked(document, _KEYS, "a recipe")
    if "data" not in found:
        raise InputError('It does not name the table. Add a first line such as data = "catches.csv".')
    fit, checksums = _checked(found.pop("fit", {}), OPTIONS, "[fit]"), found.pop("checksums", {})
    names = {kind: found.pop(kind) for kind in ("data", *SIDE_FILES) if kind in found}
    paths: dict[str, Any] = {kind: file.resolve().parent / Path(name).expanduser() for kind, name in names.items()}
    if names["data"] in CREDITS and not paths["data"].is_file():
        paths["data"] = names["data"]
    headers = found.pop("columns", {}) if of_sites else {}  # a table of sites has roles of its own
    for name in _BY_ENTRY:
        found |= _flattened(found.pop(name, {}), f"{name}.", name in ("columns", "units"))
    digests = str(checksums.pop("guesses", "")).split()
    guessed = {key: value for key, value in found.items() if _digest([key, value]) in digests}
    own = {key: value for key, value in found.items() if key not in guessed}
    data, given = paths.pop("data"), with_entries(Recipe(**paths, columns=headers), own)
    repeats = guessed if checksums.pop("choices", None) == _digest(own) else None
    return Request(data, given, file, fit, {"catches" if x == "data" else x: y for x, y in checksums.items()}, repeats)


def _overruled(recipe: Recipe, options: Mapping[str, Any]) -> Recipe:
    """Return the recipe with these options, and without the lines that they contradict."""
    reopened = {"catches" if name in ("sheet", "across") else name for name in options}
    sheets = {kind: layouts for kind, layouts in recipe.sheets.items() if kind not in reopened}
    if options.get("keep_totals"):
        sheets = {
            kind: tuple(replace(x, left_out={**x.left_out, "total": ()}) for x in own) for kind, own in sheets.items()
        }
    if isinstance(recipe.released, Mapping) and isinstance(options.get("released"), Mapping):
        options = {**options, "released": {**recipe.released, **options["released"]}}
    return replace(
        recipe,
        sheets=sheets,
        count_columns={} if "across" in options else recipe.count_columns,
        unclear_times=None if options.keys() & {"across", "time_unit"} else recipe.unclear_times,
    ).with_options(**options)


def request(data: Source, options: Mapping[str, Any], of_sites: bool = False) -> Request:
    """Return what the arguments of `recapture.read` ask for. `data` may be a recipe file."""
    if not is_recipe(data):
        return Request(data, Recipe().with_options(**options))
    document = _document(file := Path(data).expanduser()).unwrap()
    try:
        found = _from_file(file, document, of_sites)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    for path in (each for each in found.paths if not (each.exists() or str(each) in CREDITS)):
        if not any(kind in options and getattr(found.given, kind) == path for kind in SIDE_FILES):
            raise InputError(
                f"{file.name} names {path.name}, and there is no file {path}. Paths start from the recipe's folder."
            )
    if not (given := {name: value for name, value in options.items() if value is not None}):
        return found
    checksums = {kind: each for kind, each in found.checksums.items() if kind not in given}
    return replace(found, given=_overruled(found.given, given), checksums=checksums, repeats=None)


def is_unedited(file: Path) -> bool:
    """Return whether this is a recipe just as it was written."""
    try:
        body, _, stamp = file.read_text(encoding="utf-8").rpartition(_STAMP)
    except (OSError, UnicodeError):
        return False
    return stamp.strip() == _digest(body)


def _path(source: Any, folder: Path) -> str:
    if is_bundled(source):
        return str(source)
    path = Path(source).expanduser().resolve()
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # it is on another drive
        return path.as_posix()


def _item(value: Any) -> Any:
    """Return a value that stands on one line."""
    if isinstance(value, dict):
        (table := tomlkit.inline_table()).update({key: _item(each) for key, each in value.items()})
        return table
    if isinstance(value, list | tuple):
        (array := tomlkit.array()).extend(map(_item, value))
        return array
    return tomlkit.item(value)


def _update(old: Any, new: Any) -> None:
    """Give a document, or a table in it, the values of another. Its own comments stay."""
    for key in [key for key in old if key not in new]:
        del old[key]
    for key, value in new.items():
        if isinstance(value, tomlkit.items.Table) and isinstance(old.get(key), Mapping):
            _update(old[key], value)
        elif old.get(key) != value:
            old[key] = value


def text_of(
    asked: Request,
    whole: Recipe,
    guesses: Mapping[str, Guess],
    files: Mapping[str, File],
    fit: Mapping[str, Any],
    file: Path,
) -> str:
    """Return the text of `file`: what was `asked`, the `whole` recipe with its reasons, and the options of a `fit`."""
    document, own, entries = tomlkit.document(), entries_of(asked.given), entries_of(whole)
    for line in _ABOUT:
        document.add(tomlkit.comment(line))
    document.add("data", _path(asked.data, file.parent))
    document.update({kind: _path(getattr(whole, kind), file.parent) for kind in SIDE_FILES if kind in files})
    tables, guessed = {name: tomlkit.table() for name in (*_BY_ENTRY, "count_columns", "fit", "checksums")}, []
    for key, value in sorted(entries.items(), key=lambda each: each[0] not in own):
        name, _, entry = key.partition(".")
        item = tables[name] if name == "count_columns" else _item(value)
        if own.get(key) != value:
            guessed.append(_digest([key, value]))
            item.comment(f"guessed: {printable(guesses[key].reason)}" if key in guesses else "guessed")
        if name == "count_columns":
            item.update({header: _item(label) for header, label in value.items()})
        else:
            (tables[name] if entry else document).add(entry or name, item)
    tables["fit"].update({name: _item(value) for name, value in fit.items()})
    tables["checksums"].comment("They show what has changed since this was written")
    tables["checksums"].update({"data" if kind == "catches" else kind: each.checksum for kind, each in files.items()})
    tables["checksums"].update(
        choices=_digest({key: x for key, x in own.items() if entries.get(key) == x}), guesses=" ".join(guessed)
    )
    document.update({name: table for name, table in tables.items() if table})
    if asked.file and asked.file.resolve() == file.resolve():
        _update(earlier := _document(file), document)
        return earlier.as_string()
    return f"{document.as_string()}{_STAMP}{_digest(document.as_string())}\n"
