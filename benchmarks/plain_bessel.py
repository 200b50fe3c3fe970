"""log K and its derivatives from SciPy, with a central difference in the order."""

import numpy as np
from scipy.special import kve

STEP = 1e-5  # about where the errors of truncation and of rounding are equal


def log_k(order: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    scaled = kve(order, z)
    by_order = np.log(kve(order + STEP, z) / kve(order - STEP, z)) / (2 * STEP)
    return np.log(scaled) - z, by_order, -kve(order - 1, z) / scaled - order / z
