"""Reference values for `validate`, with NumPy and SciPy alone. The tests hold the declared ones to these."""

from importlib import resources

import numpy as np
import pandas as pd
from scipy import integrate, optimize, special, stats

SIDE = 129.5


def _medfly(day):
    table = pd.read_csv(resources.files("recapture.data") / "bundled" / "medfly.csv")
    return table[table["day"] == day]


def medfly_day(day):
    """The statistics of Tables 1 and 2, from the means printed in Fig. 1."""
    table = _medfly(day)
    x, y, share = table["x"].to_numpy(), table["y"].to_numpy(), table["printed_mean"] / table["printed_mean"].sum()
    flies = np.repeat([x, y], np.round(10 * table["printed_mean"]).astype(int), axis=1)
    minor, major = np.sqrt(np.linalg.eigvalsh(np.cov(flies, bias=True)))
    found = {"mean_distance": np.hypot(*flies).mean(), "displacement": np.hypot(*flies.mean(axis=1))}
    found |= {"major": major, "minor": minor, "kurtosis": stats.kurtosis(flies, axis=1, fisher=False).mean()}

    nodes, weights = np.polynomial.legendre.leggauss(16)
    radii = np.hypot((x[:, None] + SIDE / 2 * nodes)[:, :, None], (y[:, None] + SIDE / 2 * nodes)[:, None, :])

    def cells(beta, gamma):
        masses = np.exp(-((radii / beta) ** gamma)) @ weights @ weights * SIDE**2 / 4
        masses *= gamma / (2 * np.pi * beta**2 * special.gamma(2 / gamma))
        masses[(x == 0) & (y == 0)] = integrate.quad(
            lambda angle: 4 / np.pi * special.gammainc(2 / gamma, (SIDE / 2 / np.cos(angle) / beta) ** gamma),
            0,
            np.pi / 4,
        )[0]
        return masses

    for name, start in {"1": [50], "2": [90], "free": [5, 0.45]}.items():
        fixed = [] if name == "free" else [float(name)]
        best = optimize.least_squares(
            lambda logs, fixed=fixed: cells(*np.exp(logs), *fixed) - share,
            np.log(start),
            xtol=1e-14,
            ftol=1e-14,
            gtol=1e-14,
        )
        found[f"beta gamma {name}"] = np.exp(best.x[0])
        found |= {} if fixed else {"gamma gamma free": np.exp(best.x[1])}
        found[f"r_squared gamma {name}"] = 1 - 2 * best.cost / np.sum((share - share.mean()) ** 2)
    found = {f"{name} {day}": value for name, value in found.items()}
    if day == 1:
        [found["point beta"]], _ = optimize.curve_fit(
            lambda r, b: SIDE**2 * np.exp(-r / b) / (2 * np.pi * b**2),
            np.hypot(x, y),
            share,
            [70],
            xtol=1e-12,
            ftol=1e-14,
        )
    return found


def profile_coverage_of_scheme_a(size, free):
    """In percent, summed over every C and R that can well occur. Eq. 7 is tried at the true N."""
    unmarked, marked = (1 - free**2) / 2, (1 - free) ** 2 / 2
    ranges = [np.arange(*stats.binom.interval(0.99999, size, chance)) for chance in (unmarked, marked)]
    c, r = (each.ravel() for each in np.meshgrid(*ranges))
    c, r = c[c + r <= size, None], r[c + r <= size, None]
    chance = stats.multinomial.pmf(np.hstack([c, r, size - c - r]), size, [unmarked, marked, free])

    def profile(missed):
        """The best p is the root of a quadratic."""
        square = missed + 2 * c + 2 * r
        p = (np.sqrt(r**2 + square * missed) - r) / square
        orders = special.gammaln(missed + c + r + 1) - special.gammaln(missed + 1)
        return orders + special.xlogy(missed, p) + c * np.log1p(-(p**2)) + 2 * r * np.log1p(-p)

    deviance = 2 * (profile(np.arange(0, 400, 0.25)).max(axis=1) - profile(size - c - r)[:, 0])
    return 100 * chance[deviance <= stats.chi2.ppf(0.95, 1)].sum()


def medfly_settling(day, sigma, alive):
    """The least sum of squares on one day at this settling rate, and its sqrt(D / sigma)."""
    table = _medfly(day)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    times = np.r_[day * ((nodes + 1) / 2) ** 2, day]
    weights = np.r_[sigma * weights * day * (nodes + 1) / 2, 1] * np.exp(-sigma * times)

    def residuals(values):
        spread, masses = values[0] * np.sqrt(2 * sigma * times), 1
        for axis, shift in zip("xy", values[1:], strict=True):
            offset = table[[axis]].to_numpy() - shift * sigma * times
            masses = masses * (special.ndtr((offset + SIDE / 2) / spread) - special.ndtr((offset - SIDE / 2) / spread))
        return alive * masses @ weights - table["printed_mean"]

    best = optimize.least_squares(residuals, [90, 0, 0], xtol=1e-14, ftol=1e-14)
    return 2 * best.cost, best.x[0]


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(300)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


def _in_cells(x, y, active_days, diffusion, drift):
    """The share in each square, for rows of days spent moving."""
    spread, masses = np.sqrt(2 * diffusion * active_days), 1
    for place, speed in zip((x, y), drift, strict=True):
        offset = abs(place[:, None] - speed * active_days)
        masses = masses * (special.ndtr((SIDE / 2 - offset) / spread) - special.ndtr((-SIDE / 2 - offset) / spread))
    return masses


def settling_cells(x, y, day, initial, mu, diffusion, sigma, *drift):
    last = np.minimum(day, 40 / sigma)[:, None]
    times = last * _NODES**2
    settled = _in_cells(x, y, times, diffusion, drift) * sigma * np.exp(-sigma * times) * 2 * last * _NODES @ _WEIGHTS
    moving = np.exp(-sigma * day) * _in_cells(x, y, day[:, None], diffusion, drift)[:, 0]
    return initial * np.exp(-mu * day) * (settled + moving)


def gamma_diffusion_cells(x, y, day, initial, mu, diffusion, k, *drift):
    """The activities below exp(-12) are taken as that."""
    logs = -12 + 17 * _NODES
    weights = np.r_[
        stats.gamma.cdf(np.exp(-12), k, scale=1 / k), 17 * _WEIGHTS * stats.loggamma.pdf(logs, k, -np.log(k))
    ]
    return (
        initial * np.exp(-mu * day) * (_in_cells(x, y, np.outer(day, np.exp([-12, *logs])), diffusion, drift) @ weights)
    )


def medfly_maximum(cells, start, **scatter):
    """The six parameters of `cells` at the highest likelihood. `scatter` has the starts of an excess and a shape."""
    table = pd.concat(map(_medfly, (1, 3, 7)))
    x, y, day, count, effort = table[["x", "y", "day", "count", "effort"]].to_numpy(float).T

    def natural(free):
        """The drift grows with the settling rate, along a ridge."""
        return *np.exp(free[:4]), *(30 * free[4:6] * np.exp(free[3]))

    def loss(free):
        mean = effort * cells(x, y, day, *natural(free)) + 1e-300
        if not scatter:
            return -stats.poisson.logpmf(count, mean).sum()
        parts = dict(zip(scatter, np.exp(free[6:]), strict=True))
        size = 1 / (parts.get("excess", 0) / mean + 1 / parts["shape"])
        return -stats.nbinom.logpmf(count, size, size / (size + mean)).sum()

    first = np.r_[np.log(start[:4]), start[4:], np.log([*scatter.values()])]
    return natural(optimize.minimize(loss, first, method="L-BFGS-B", bounds=np.c_[first - 3, first + 3], tol=1e-13).x)


def medfly_from_the_models():
    """The published model's cells, the Poisson MLE, and the mean distance over the traps on the days not printed."""
    drift, found = 0.563 * np.array([np.cos(0.053), np.sin(0.053)]), {"settled": -100 * np.expm1(-0.367)}
    for day in (1, 3, 7):
        cells = settling_cells(SIDE * np.arange(3), np.zeros(3), np.full(3, day), 669, 0.268, 5792.7, 0.367, *drift)
        found |= {f"cell {day} {step}": each for step, each in enumerate(cells)}
    initial, mu, diffusion, sigma, *_ = medfly_maximum(settling_cells, [600, 0.3, 2e5, 20, 0, 0])
    found |= {"initial_catch": initial, "mortality": mu, "settling_scale": np.sqrt(diffusion / sigma)}
    x, y = SIDE * (np.indices((9, 9)).reshape(2, -1) - 4)
    for model, cells, start, scatter in [
        ("settling", settling_cells, [400, 0.2, 2e4, 1, 0, 0], {"shape": 3}),
        ("gamma-diffusion", gamma_diffusion_cells, [600, 0.3, 6000, 1, 0, 0], {"excess": 1, "shape": 5}),
    ]:
        best = medfly_maximum(cells, start, **scatter)
        for day in (2, 4, 8, 9, 10):
            found[f"{model} {day}"] = np.average(np.hypot(x, y), weights=cells(x, y, np.full(81, day), *best))
    return found


def clerid_radii():
    """Of Table 3's two curves A exp(-r / B) / sqrt(r), in km. Each holds A B^1.5, at gamma-distributed distances."""
    amplitudes, scales = np.array([0.064, 0.0030]), np.array([0.069, 1.391])

    def within(radius):
        return np.average(special.gammainc(1.5, radius / scales), weights=amplitudes * scales**1.5)

    shares = {"r66.7 two": 0.667, "r95 two": 0.95}
    return {key: optimize.brentq(lambda r, q=share: within(r) - q, 0.1, 20) for key, share in shares.items()}


def jackknife_bias_of_scheme_a(unmarked, marked):
    """Eq. 5, with each refit scaled back to the number caught. Eq. 8 gives N."""
    caught = unmarked + marked
    refits = (caught + 1) ** 2 / (2 * np.array([marked, marked + 1])) * caught / (caught + 1)
    return (caught + 1) / caught * np.dot([unmarked, marked], refits - caught**2 / (2 * marked))


def bias_with_two_marks(size, free, alpha, beta):
    """Of Eq. 3 given a recapture, in percent, summed over every outcome that can well occur."""

    def classes(p):
        neither, no_second, no_first = ((1 - p ** (1 + rate)) / (1 + rate) for rate in (alpha + beta, beta, alpha))
        return np.array([neither, no_second - neither, no_first - neither, 1 - p - no_second - no_first + neither])

    ranges = [np.arange(stats.binom.ppf(1 - 1e-6, size, chance) + 1) for chance in classes(free)]
    counts = np.stack(np.meshgrid(*ranges), -1).reshape(-1, 4)
    counts = counts[counts[:, 1:].any(axis=1)]
    chance = stats.multinomial.pmf(np.c_[counts, size - counts.sum(axis=1)], size, [*classes(free), free])
    counts, chance, taken = counts[chance > 1e-8], chance[chance > 1e-8], np.geomspace(3e-3, 1, 1500)
    best = taken[np.argmax(counts @ np.log(classes(1 - taken) / taken), axis=1)]
    return 100 * (np.average(counts.sum(axis=1) / best, weights=chance) / size - 1)


def wireworm_error_of_delta():
    """From the expected information of Eq. 8 on the 725 nearest points of a lattice, thinned to a catch of 79."""
    side, rates = np.sqrt(953_000 / 725), np.array([11.93e-5, 5.77e-5])
    r = side * np.sort(np.hypot(*(np.indices((40, 40)).reshape(2, -1) - 19.5)))[:725]
    z = r * np.sqrt(rates.sum())
    by_loss, means = -z * special.k1(z) / special.k0(z) / (2 * rates.sum()), 79 * special.k0(z) / special.k0(z).sum()
    slopes = np.array([by_loss, by_loss + 1 / rates[1]])
    return np.sqrt(np.linalg.inv(slopes * means @ slopes.T)[1, 1])
