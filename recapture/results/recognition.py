"""Recognising a file of ours by its content, where a folder has no record of it. Release 0.1 kept no record.

A table is ours only if it agrees with the JSON file or the saved fit beside it. Whatever is in doubt is the user's.
"""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from recapture.data.reading import recipe_file
from recapture.errors import printable
from recapture.inference.result import Result
from recapture.report import checksum, findings
from recapture.results import contents, storage
from recapture.results.fit import Fit

_SUMMARY = (
    "quantity", "unit", "median", "interval_low", "interval_high", "mle", "se", "se_scaled",
    "profile_low", "profile_high", "at_limit", "r_hat", "ess", "least_squares",
)  # fmt: skip
_FITTED = re.compile(
    r"trap|release|group|class|distance|position|x|y|start|end|effort|count|expected|source|covariate(:|%3A).*"
)
_SIMULATED = ("release", "released", "trap", "distance", "x", "y", "day", "start", "end", "effort", "count")
_SIMULATED_SITES = ("site", "unmarked", "marked", "second", "both", "alpha", "beta")
_PLOT_ENDS = {".png": b"IEND\xaeB`\x82", ".svg": b"</svg>", ".pdf": b"%%EOF"}
Row = Mapping[str, Any]


def _json(file: Path) -> dict[str, Any]:
    """Return the record in a JSON file that is laid out just as ours are. Raises ValueError for any other."""
    text = file.read_text(encoding="utf-8")
    record: dict[str, Any] = json.loads(text)
    keys = {"quantities", "log_likelihood"} if file.stem == "summary" else {"tables"}
    if not {*keys, "notes", "warnings", "warning_codes"} <= {*record} or text != json.dumps(record, indent=2) + "\n":
        raise ValueError(file.name)
    return record


def _csv(file: Path) -> tuple[list[str], list[list[str]]]:
    header, *rows = csv.reader(io.StringIO(file.read_text(encoding="utf-8")))
    return header, rows


def _is_same(cell: str, value: Any) -> bool:
    if value is None:
        return cell in ("", "inf", "-inf")
    if isinstance(value, str):
        return printable(cell) in (printable(value), printable(f"'{value}"))
    return cell == str(value) or float(cell) == value or (cell == "" and value != value)


def _holds(file: Path, expected: Sequence[Row]) -> bool:
    """Return whether a CSV file has just these rows. One of simulated data has a column source too."""
    header, rows = _csv(file)
    columns = list(expected[0])
    if len(header) != len(columns) and not (header[len(columns) :] == ["source"] and _is_labelled(rows)):
        return False
    return (
        len(rows) == len(expected)
        and all(map(_is_same, header, columns))
        and all(len(row) == len(header) for row in rows)
        and all(all(map(_is_same, row, values.values())) for row, values in zip(rows, expected, strict=True))
    )


def _is_labelled(rows: Iterable[list[str]]) -> bool:
    labels = {row[-1] for row in rows}
    return len(labels) == 1 and "simulated" in labels.pop().casefold()


def _summary_rows(record: Row) -> list[Row]:
    rows: list[Row] = []
    for name, each in record["quantities"].items():
        values = each | {"quantity": name}
        for interval in ("interval", "profile"):
            values[f"{interval}_low"], values[f"{interval}_high"] = each[interval]
        rows.append({column: values.get(column) for column in _SUMMARY})
    return rows


def _is_table_of_fit(file: Path) -> bool:
    """fitted.csv and within.csv are held against the saved fit. A folder that `report` wrote has none."""
    record, saved = _json(file.with_name("summary.json")), file.with_name("fit.nc")
    if storage.is_saved_fit(saved) and storage.has_result(saved, Result.from_dict(record)):
        table = contents.fit_tables(Fit(*storage.read(saved))).get(file.stem)  # `load` would wait for our own lock
        if table is not None:
            return _holds(file, table.to_dict("records"))
    header, rows = _csv(file)
    if file.stem == "within":  # its radii are computed, and so have more digits than anyone types
        is_laid_out = re.fullmatch(r"(group,)?radius,share(,low,high)?(,source)?", ",".join(header))
        return bool(is_laid_out) and any(len(row[header.index("radius")]) > 15 for row in rows)
    caught = sum(int(row[header.index("count")]) for row in rows) if "count" in header else len(rows)
    is_sized = "class" in header or len(rows) == record["observations"]
    return all(map(_FITTED.fullmatch, header)) and is_sized and caught == record["caught"]


def _squeezed(text: str) -> str:
    return "".join(text.split())


def _is_printout(file: Path) -> bool:
    """Return whether a text has a title, and then the notes of the JSON file beside it.

    It ends with that file's warnings and findings.
    """
    record, text = _json(file.with_suffix(".json")), file.read_text(encoding="utf-8")
    _, _, body = text.partition("\n")
    notes = "".join(f"- {printable(note)}" for note in record["notes"])
    ending = "".join(f"Warning: {printable(warning)}" for warning in record["warnings"])
    if file.stem == "summary":
        checks = ", ".join(f"{aspect} {share:.3f}" for aspect, share in record["checks"].items())
        ending = f"{checks}.{ending}"
        body = body.removesuffix(f"{findings.findings_text(Result.from_dict(record))}\n")
    is_ended = _squeezed(body).endswith(_squeezed(ending)) if ending else "  " in text.splitlines()[-1]
    return body.startswith("\n") and _squeezed(body).startswith(_squeezed(notes)) and is_ended


def _is_simulated_trial(file: Path) -> bool:
    header, rows = _csv(file)
    if file.name == "simulated.csv" and file.with_name("simulate.json").is_file():
        return _holds(file, _json(file.with_name("simulate.json"))["catches"])
    return (
        header[-1] == "source"
        and {*header[:-1]} <= {*_SIMULATED, *_SIMULATED_SITES}
        and _is_labelled(rows)
        and bool(re.fullmatch(r"simulated: [\w-]+, seed \d+", rows[0][-1]))
    )


def _is_table(file: Path) -> bool:
    if file.name == "summary.csv":
        return _holds(file, _summary_rows(_json(file.with_suffix(".json"))))
    if file.name in ("fitted.csv", "within.csv", "effects.csv", "rounds.csv"):
        return _is_table_of_fit(file)
    if _is_simulated_trial(file):
        return True
    command, _, table = file.stem.partition("-")
    return _holds(file, _json(file.with_name(f"{command}.json"))["tables"][table])


def _is_fit(file: Path) -> bool:
    """A fit that the user saved under a name of their own is theirs. A damaged one is ours if our tables are of it."""
    if not storage.is_damaged(file):
        return storage.is_saved_fit(file) and (file.name == "fit.nc" or storage.STAMP in storage.attributes(file))
    if file.parent.name == "fits":
        rows = _json(file.parent.with_name("batch.json"))["tables"]["estimates"]
        return any(row.get("file") == f"fits/{file.name}" for row in rows)
    return bool(_json(file.with_name("summary.json")))


def _is_plot(file: Path) -> bool:
    content = file.read_bytes()
    return contents.PLOT_SIGNATURE.encode() in content and content.rstrip().endswith(_PLOT_ENDS[file.suffix])


def is_ours(file: Path) -> bool:
    """Return whether the content of this regular file shows that recapture wrote it."""
    try:
        match file.suffix.casefold():
            case ".nc":
                return _is_fit(file)
            case ".json":
                return bool(_json(file))
            case ".toml":  # without the options of a fit, it is one that the user asked for
                return recipe_file.is_unedited(file) and bool(recipe_file.request(file, {}).fit)
            case ".txt":
                return _is_printout(file)
            case ".csv":
                return _is_table(file)
            case ".html" | ".htm":
                return checksum.is_unedited_report(file.read_text(encoding="utf-8"))
            case ".png" | ".svg" | ".pdf":
                return _is_plot(file)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, csv.Error):
        pass
    return False
