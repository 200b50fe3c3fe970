"""Finding a quantity's draws in a fit's DataTree."""

import numpy as np
import xarray as xr

from recapture.models.building.names import base_of, label_of


def draws_of(idata: xr.DataTree, name: str) -> np.ndarray:
    draws, label = idata["posterior"][base_of(name)], label_of(name)
    return (draws if label is None else draws.sel({draws.dims[-1]: label})).to_numpy().ravel()
