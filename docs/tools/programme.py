"""Writes the simulated programme of docs/programme.md, from insects that are walked one by one."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from recapture.data.frame import Frame

FOLDER = Path(__file__).parents[1] / "programme"
FRAME, TRAP_RADIUS, DAYS, STEPS = Frame(latitude=-21.1, longitude=55.5), 12.0, 7, 8
CHANCE = 0.15  # that a trap takes an insect within its radius, a day
# The day and the place of each part, the share that flies, D, mortality, and the wild insects on a hectare
ROUNDS = {
    "R1": (["2026-02-03"], [0j], 0.92, 1100, 0.25, 180),
    "R2": (["2026-04-07"], [0j], 0.80, 1500, 0.32, 120),
    "R3": (["2026-06-02", "2026-06-04"], [0j, 0j], 0.88, 900, 0.20, 60),
    "R4": (["2026-08-04"] * 2, [-60 + 0j, 60 + 0j], 0.85, 1250, 0.28, 90),
}


def degrees(places: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(("lat", "lon"), FRAME.degrees(np.column_stack([places.real, places.imag])).round(6).T, strict=True))


def caught(
    start: complex, number: int, days: int, D: float, mu: float, traps: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return the catch by day and trap."""
    places, found = np.full(number, start), np.zeros((days, traps.size), int)
    for step in range(days * STEPS):
        places = places[rng.random(places.size) < np.exp(-mu / STEPS)]
        places = places + np.sqrt(2 * D / STEPS) * (rng.normal(size=(places.size, 2)) @ np.array([1, 1j]))
        is_taken = (abs(places[:, None] - traps) < TRAP_RADIUS) & (rng.random((places.size, 1)) < CHANCE / STEPS)
        found[step // STEPS] += is_taken.sum(axis=0)
        places = places[~is_taken.any(axis=1)]
    return found


def main() -> None:
    rng, catches, releases = np.random.default_rng(1), [], []
    traps = np.array([r * np.exp(1j * (np.pi * k / 3 + r / 70)) for r in (40, 90, 160, 260) for k in range(6)])
    names = [f"T{number:02}" for number in range(1, traps.size + 1)]
    for name, (dates, places, share, D, mu, wild) in ROUNDS.items():
        marked, first = np.zeros((DAYS, traps.size), int), pd.Timestamp(dates[0])
        for date, place, number in zip(dates, places, [12_000] if len(dates) == 1 else [7000, 5000], strict=True):
            lag = (pd.Timestamp(date) - first).days
            marked[lag:] += caught(place, round(share * number), DAYS - lag, D, mu, traps, rng)
            own = {key: each[0] for key, each in degrees(np.array([place])).items()}
            releases.append({"round": name, "date": date, **own, "released": number, "flew": round(share * number)})
        unmarked = rng.poisson(wild / 1e4 * CHANCE * np.pi * TRAP_RADIUS**2, marked.shape)
        for day in range(DAYS):
            when = {"round": name, "date": (first + pd.Timedelta(days=day + 1)).date(), "trap": names}
            catches.append(pd.DataFrame(when | {"marked": marked[day], "unmarked": unmarked[day]}))
    FOLDER.mkdir(exist_ok=True)
    tables = {
        "catches": pd.concat(catches),
        "releases": pd.DataFrame(releases),
        "traps": pd.DataFrame({"trap": names, **degrees(traps)}),
    }
    for name, table in tables.items():
        table.assign(source="simulated").to_csv(FOLDER / f"{name}.csv", index=False)
    corners = degrees(np.array([-420 - 250j, 300 - 330j, 450 + 50j, 200 + 340j, -330 + 280j]))
    village = shapely.Polygon(np.column_stack([corners["lon"], corners["lat"]]))
    feature = {"type": "Feature", "properties": {"source": "simulated"}, "geometry": village.__geo_interface__}
    (FOLDER / "village.geojson").write_text(json.dumps(feature) + "\n")


if __name__ == "__main__":
    main()
