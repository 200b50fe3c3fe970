"""Independent solutions in SciPy, which share no code with the package."""

from itertools import pairwise

import numpy as np
from scipy import integrate, optimize, sparse, special, stats
from scipy.sparse.linalg import expm_multiply


def _integral(function, start, end):
    edges = np.geomspace(max(start, end * 1e-12), end, 40)
    edges = edges if start else np.r_[0.0, edges]
    return sum(integrate.quad(function, a, b, epsabs=1e-200, epsrel=1e-11)[0] for a, b in pairwise(edges))


def cloud_density(motion, x, y, cell=None):
    d, _, _, vx, vy = motion

    def axis(position, velocity, side, tau):
        sd, offset = np.sqrt(2 * d * tau), abs(position - velocity * tau)
        if side is None:
            return np.exp(-0.5 * (offset / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
        return (special.ndtr((side / 2 - offset) / sd) - special.ndtr((-side / 2 - offset) / sd)) / side

    sides = cell or (None, None)
    return lambda tau: axis(x, vx, sides[0], tau) * axis(y, vy, sides[1], tau)


def cloud_within(motion, radius):
    d, _, _, vx, vy = motion
    return lambda tau: special.chndtr(radius**2 / (2 * d * tau), 2, (vx**2 + vy**2) * tau / (2 * d))


def cloud_distance(motion):
    d, _, _, vx, vy = motion
    return lambda tau: np.sqrt(np.pi * d * tau) * special.hyp1f1(-0.5, 1, -(vx**2 + vy**2) * tau / (4 * d))


def living(motion, cloud, day):
    """u + s of Plant & Cunningham (1991), by adaptive quadrature."""
    _, sigma, mu, _, _ = motion
    settled = _integral(lambda tau: sigma * np.exp(-sigma * tau) * cloud(tau), 0, day)
    return np.exp(-mu * day) * (np.exp(-sigma * day) * cloud(day) + settled)


def living_when_they_differ(motion, cloud, day):
    """The living of gamma-diffusion, whose motion has k in second place: a mean over the log of the activity."""
    _, k, mu, _, _ = motion
    logs = np.arange(-40 / min(k, 1), 6, 0.1)
    return np.exp(-mu * day) * 0.1 * stats.loggamma.pdf(logs, k, -np.log(k)) @ cloud(day * np.exp(logs))


def living_between(motion, cloud, start, end):
    """The time integral of u + s, from the paper's equation for s solved as an ODE in log time."""
    _, sigma, mu, _, _ = motion

    def change(log_t, state, is_open):
        t = np.exp(log_t)
        moving = np.exp(-(sigma + mu) * t) * cloud(t)
        return [t * (sigma * moving - mu * state[0]), t * (moving + state[0]) * is_open]

    state, first = [0.0, 0.0], end * 1e-15
    for a, b, is_open in [(first, start, 0), (max(first, start), end, 1)]:
        if b > a:
            state = integrate.solve_ivp(
                change, np.log([a, b]), state, "DOP853", args=(is_open,), rtol=1e-11, atol=1e-40, max_step=0.2
            ).y[:, -1]
    return state[1]


def finite_volume(motion, side, cells, split, day):
    """The paper's PDE on `cells` x `cells` squares, each cut `split` ways. Returns each square's mass."""
    d, sigma, mu, vx, vy = motion
    n, h = cells * split, side / split

    def axis(v):
        return sparse.diags([d / h**2 + v / (2 * h), -2 * d / h**2, d / h**2 - v / (2 * h)], [-1, 0, 1], (n, n))

    one = sparse.identity(n * n)
    transport = sparse.kronsum(axis(vy), axis(vx))
    system = sparse.bmat([[transport - (mu + sigma) * one, None], [sigma * one, -mu * one]], "csc")
    state = np.zeros(2 * n * n)
    state[n * n // 2] = 1.0
    mass = expm_multiply(system * day, state).reshape(2, cells, split, cells, split)
    return mass.sum(axis=(0, 2, 4))


def k0_density(r, scale):
    return special.k0(r / scale) / (2 * np.pi * scale**2)


def gamma_density(r, k, m):
    z = r * np.sqrt(k / m)
    return (k / m) * z ** (k - 1) * special.kv(k - 1, z) / (2**k * np.pi * special.gamma(k))


def count_log_likelihood(family, count, mean, extra=None):
    if family == "poisson":
        return stats.poisson.logpmf(count, mean).sum()
    if family == "negbin-both":
        shape = 1 / (1 / extra[0] + (extra[1] - 1) / mean)
    else:
        shape = extra if family == "negbin" else mean / (extra - 1)
    return stats.nbinom.logpmf(count, shape, shape / (shape + mean)).sum()


def _on_line(k, m, x):
    """Yamamura (2002), Eq. 22."""
    root = np.sqrt(k / m)
    return (
        root ** (k + 0.5)
        * x ** (k - 0.5)
        * special.kv(k - 0.5, x * root)
        / (2 ** (k - 0.5) * np.sqrt(np.pi) * special.gamma(k))
    )


def _normalised(profile, dimension, r):
    def ground(log_r):
        return 2 * np.pi ** (dimension - 1) * np.exp(dimension * log_r) * profile(np.exp(log_r))

    return profile(r) / integrate.quad(ground, -40, 120, points=np.arange(-5, 20), epsrel=1e-12, limit=300)[0]


def kernel_density(model, at, r, dimension=2):
    """f(r) from the parameters as a fit names them: by the papers' equations, or as the kernel is defined."""
    r, b = np.asarray(r, dtype=float), at.get("scale")
    if model == "k0":
        return k0_density(r, b) if dimension == 2 else np.exp(-r / b) / (2 * b)
    if model == "gamma":
        return (
            gamma_density(r, at["shape"], at["mobility"])
            if dimension == 2
            else _on_line(at["shape"], at["mobility"], r)
        )
    if model == "two-population":
        slow, fast = (kernel_density("k0", {"scale": at[name]}, r, dimension) for name in ("slow_scale", "fast_scale"))
        return at["slow_share"] * slow + (1 - at["slow_share"]) * fast
    profiles = {
        "gaussian": lambda r: np.exp(-0.5 * (r / b) ** 2),
        "exponential": lambda r: np.exp(-r / b),
        "exponential-power": lambda r: np.exp(-((r / b) ** at["power"])),
        "wallace": lambda r: np.exp(-np.sqrt(r / b)),
        "2dt": lambda r: (1 + (r / b) ** 2) ** -at["power"],
        "power-law": lambda r: (1 + r / b) ** -at["power"],
    }
    if model in profiles:
        return _normalised(profiles[model], dimension, r)
    distances = {
        "lognormal": lambda: stats.lognorm(at["log_sd"], scale=b),
        "weibull": lambda: stats.weibull_min(at["shape"], scale=b),
        "inverse-gaussian": lambda: stats.invgauss(1 / at["shape"], scale=b * at["shape"]),
        "gamma-distance": lambda: stats.gamma(at["shape"], scale=b),
        "generalized-gamma": lambda: stats.gengamma(at["shape"], at["power"], scale=b),
    }
    return distances[model]().pdf(r) / (2 * (np.pi * r) ** (dimension - 1))


def maximum(log_likelihood, start):
    """By Nelder and Mead, over positive arguments: where, and how high."""
    options = {"xatol": 1e-7, "fatol": 1e-9, "maxiter": 8000, "maxfev": 8000}
    found = optimize.minimize(
        lambda x: -log_likelihood(*np.exp(x)), np.log(start), method="Nelder-Mead", options=options
    )
    return np.exp(found.x), -found.fun
