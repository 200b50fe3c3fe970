"""A published mean distance travelled, corrected for the areas of its rings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from recapture.classical.description import describe
from recapture.data.reading.reader import read
from recapture.validation.papers.checks import Findings, Found


def findings(source: Mapping[str, Any]) -> Findings:
    """Only each ring's total is printed, and the index needs no more. It is shared evenly between the traps."""
    width, traps = source["ring_width"], source["traps"]
    counts = [np.diff(np.linspace(0, total, n + 1).round()) for total, n in zip(source["caught"], traps, strict=True)]
    table = pd.DataFrame(
        {"distance": (width * (np.arange(len(traps)) + 0.5)).repeat(traps), "count": np.hstack(counts)}
    )
    yield Found("mdt", describe(read(table), ring_width=width).to_dict()["mdt"])
