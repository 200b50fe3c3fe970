"""A published Gaussian fit to the shot-hole borer counts of Owens et al. (2019)."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from recapture.api import fit
from recapture.data.reading.reader import read
from recapture.validation.papers.checks import Findings, Found


def findings(source: Mapping[str, Any], file: Path) -> Findings:
    mode = fit(read(file, released=source["released"]), "gaussian", counts="poisson", mle_only=True).summary()["mle"]
    yield from (Found("scale", mode["scale"]), Found("radius", np.sqrt(mode["trap_area"] / np.pi)))
