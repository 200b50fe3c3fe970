"""What the papers' scripts print."""

import textwrap
import warnings
from collections.abc import Mapping

import pandas as pd
import pymc as pm

import recapture as rc


def _number(value: float, absent: str = "open") -> str:
    return absent if pd.isna(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def show(title: str, model: pm.Model, published: Mapping[str, float | None]) -> None:
    """Print the published value of each of these quantities, our mode and its error, and both 95% intervals."""
    with warnings.catch_warnings(action="ignore", category=rc.FitWarning):  # they are printed below the table
        found = rc.intervals(model, quantities=published, seed=1)
    rows = {
        row.quantity: {
            "published": _number(published[row.quantity] or float("nan"), "-"),
            "mode (MLE)": _number(row.mle, "-"),
            "error": _number(row.se, "-"),
            "profile interval": f"{_number(row.profile_low)} to {_number(row.profile_high)}",
            "posterior interval": f"{_number(row.interval_low)} to {_number(row.interval_high)}",
        }
        for row in found.tables["intervals"].itertuples()
    }
    print(textwrap.fill(title, 110), pd.DataFrame(rows).T.to_string(), sep="\n\n", end="\n\n")
    for text in found.warnings:
        print(textwrap.fill(f"Warning: {text}", 110, subsequent_indent="  "), end="\n\n")
