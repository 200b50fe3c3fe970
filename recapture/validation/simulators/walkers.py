"""Insects followed step by step. Each step has a random direction, and no kernel is used."""

import math

import numpy as np

from recapture.compiling import compiled

_STEPS = 40  # to a stretch of walking. The mean distance is then within 0.2% of Brownian motion's
_STEPS_A_LIFE = 400  # among traps, whose size the steps must not exceed


@compiled()
def _step(rng: np.random.Generator, length: float) -> tuple[float, float]:
    angle = 2 * math.pi * rng.random()
    return length * math.cos(angle), length * math.sin(angle)


@compiled()
def walk(rng: np.random.Generator, days: np.ndarray, diffusion: float) -> np.ndarray:
    """x and y of insects that each walk for their number of days. A day adds 4 D to the mean squared distance."""
    places = np.zeros((days.size, 2))
    for insect in np.flatnonzero(days):
        length = math.sqrt(4 * diffusion * days[insect] / _STEPS)
        for _ in range(_STEPS):
            x, y = _step(rng, length)
            places[insect, 0] += x
            places[insect, 1] += y
    return places


@compiled()
def walk_among_traps(
    rng: np.random.Generator, days: np.ndarray, diffusion: float, spacing: float, pull: np.ndarray
) -> np.ndarray:
    """The catch of a square lattice of traps that is centred on the release, and that removes what it catches.

    A trap acts within a quarter of the spacing. `pull` is its chance a day of taking an insect there.
    """
    caught, half, tick = np.zeros(pull.shape, np.int64), pull.shape[0] // 2, days.mean() / _STEPS_A_LIFE
    length = math.sqrt(4 * diffusion * tick) / spacing
    for life in days:
        x = y = float(half)
        for _ in range(round(life / tick)):
            across, up = _step(rng, length)
            x, y = x + across, y + up
            i, j = math.floor(x), math.floor(y)
            near = 0 <= i < 2 * half and 0 <= j < 2 * half and math.hypot(x - i - 0.5, y - j - 0.5) < 0.25
            if near and rng.random() < pull[i, j] * tick:
                caught[i, j] += 1
                break
    return caught


@compiled()
def _chance_to_cross(z: float) -> float:
    """That a walk from the centre of a circle of z scales reaches its edge before it stops: 1 / I0(z)."""
    total, term, k = 1.0, 1.0, 0
    while term > 1e-12 * total:
        k += 1
        term *= (z / (2 * k)) ** 2
        total += term
    return 1 / total


@compiled()
def _nearest(traps: np.ndarray, x: float, y: float) -> tuple[int, float]:
    trap, least = 0, math.inf
    for other in range(len(traps)):
        squared = (x - traps[other, 0]) ** 2 + (y - traps[other, 1]) ** 2
        if squared < least:
            trap, least = other, squared
    return trap, math.sqrt(least)


@compiled()
def walk_on_circles(
    rng: np.random.Generator, scales: np.ndarray, traps: np.ndarray, radius: float, chances: np.ndarray
) -> np.ndarray:
    """The catch of traps anywhere, from insects with these scales. Each leaps to the edge of the widest free circle.

    That is Brownian motion with no step length. One that comes within the radius of a trap is caught with the trap's
    chance, a row of `chances` for each insect. Otherwise it walks from the trap to twice the radius, and goes on.
    """
    caught = np.zeros(len(traps), np.int64)
    for insect, scale in enumerate(scales):
        x = y = 0.0
        while True:
            trap, distance = _nearest(traps, x, y)
            leap = distance - radius
            if leap < 0.01 * radius:
                if rng.random() < chances[insect, trap]:
                    caught[trap] += 1
                    break
                x, y, leap = traps[trap, 0], traps[trap, 1], 2 * radius
            if rng.random() > _chance_to_cross(min(leap / scale, 60.0)):
                break
            across, up = _step(rng, leap)
            x, y = x + across, y + up
    return caught


@compiled()
def walk_in_time(
    rng: np.random.Generator,
    insects: np.ndarray,
    motion: np.ndarray,
    traps: np.ndarray,
    radius: float,
    rates: np.ndarray,
    days: np.ndarray,
) -> np.ndarray:
    """The catch of traps anywhere, by collection and trap. Steps are normal, and shorten as an insect nears a trap.

    insects: a row for each: x and y where it starts, the days on which it starts and dies, and its activity.
    motion: D, and the drift along x and y. Activity multiplies all three.
    rates: by collection and trap, the rate at which an insect within the radius is caught.
    days: of the collections. What is caught before day 0 is removed, and not counted.
    """
    caught, speed = np.zeros(rates.shape, np.int64), math.hypot(motion[1], motion[2]) + 1e-300
    for insect in insects:
        x, y, now, dies, activity = insect
        collection, end = 0, min(dies, days[-1])
        while now < end:
            trap, free = _nearest(traps, x, y)
            length = max((free - radius) / 3, radius / 4)
            span = min(length**2 / (2 * motion[0] * activity), length / (speed * activity), end - now + 1e-9)
            wait = rng.exponential() / rates[collection, trap] if free < radius else math.inf
            if wait < span:
                caught[np.searchsorted(days, min(now + wait, days[-1])), trap] += now + wait >= 0
                break
            spread = math.sqrt(2 * motion[0] * activity * span)
            across = spread * rng.standard_normal() + motion[1] * activity * span
            up = spread * rng.standard_normal() + motion[2] * activity * span
            x, y, now = x + across, y + up, now + span
            while collection + 1 < days.size and now > days[collection]:
                collection += 1
    return caught


def self_marking(
    rng: np.random.Generator, trials: int, population: int, free_share: float, alpha: float, beta: float
) -> np.ndarray:
    """C, R, Q and S of each trial. An insect waits for a trap and for each kind of station, and keeps earlier marks."""
    waits = rng.exponential(size=(trials, population))
    trial, insect = np.nonzero(waits < -np.log(free_share))
    first, second = rng.exponential(size=(2, trial.size)) < np.outer([alpha, beta], waits[trial, insect])
    return np.bincount(4 * trial + first + 2 * second, minlength=4 * trials).reshape(trials, 4)
