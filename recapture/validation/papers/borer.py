"""A published Gaussian fit to the shot-hole borer counts of Owens et al. (2019)."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from recapture.api import fit
from recapture.data.reading.reader import read
from recapture.validation.papers.checks import Findings, Found
from recapture.validation.papers.intervals import refitted


def findings(source: Mapping[str, Any], file: Path) -> Findings:
    fitted = fit(read(file, released=source["released"]), "gaussian", counts="poisson", mle_only=True)
    yield refitted(fitted, "scale")
    area = fitted.result.estimate("trap_area")
    radius, low, high = np.sqrt(np.array([area.mle, *area.profile], float) / np.pi)
    yield Found("radius", radius, interval=(low, high))
