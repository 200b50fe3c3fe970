"""Where the traps of a trial to come will stand, and when they will be emptied."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from recapture.data import limits
from recapture.data.frame import Frame
from recapture.data.parts import in_frame, places_of
from recapture.data.reading.apply.ground import check_trial
from recapture.data.reading.cells.files import Source
from recapture.data.reading.reader import planned_traps, with_planned_weather
from recapture.data.rows import time_columns, trap_of
from recapture.data.trial import Trial
from recapture.errors import InputError, as_tuple, number_between, one_of, whole_number
from recapture.planning.grounds import Grounds

FORMS = {"grid": "grid:8x8:50", "cross": "cross:25,50,100,200", "rings": "rings:8:25,50,100", "line": "line:25,50,100"}
Layouts = Source | Iterable[Source] | Mapping[str, Source] | None


def _pattern(kind: str, parts: list[str]) -> np.ndarray:
    """East plus i times north."""
    lengths = np.array([float(each) for each in parts[-1].split(",")])
    if len(parts) != FORMS[kind].count(":") or not ((lengths >= 0) & (lengths < 1e7)).all() or not lengths.any():
        raise ValueError
    numbers = [
        whole_number(int(each), "The number of traps", 1, 300) for part in parts[:-1] for each in part.split("x")
    ]
    if kind == "grid":
        [spacing], (across, up) = lengths, numbers * 2 if len(numbers) == 1 else numbers
        return spacing * (np.arange(across) - (across - 1) / 2 + 1j * (np.arange(up)[:, None] - (up - 1) / 2)).ravel()
    [arms] = numbers or [4 if kind == "cross" else 2]
    turn = np.arange(lengths.size)[:, None] % 2 / 2 * (kind == "rings")  # so that no trap stands behind another
    places = np.sort(lengths)[:, None] * np.exp(2j * np.pi * (np.arange(arms) + turn) / arms)
    return pd.unique(places.ravel().round(3) + 0.0)


def traps_of(
    layout: Source,
    release_at: tuple[float, float] | None,
    dimension: int,
    is_survey: bool = False,
    usual: Frame | None = None,
) -> tuple[pd.DataFrame, list[str], Frame | None]:
    """Return the traps and any doubts, and for a file its frame."""
    kind, *parts = layout.replace(" ", "").casefold().split(":") if isinstance(layout, str) else [""]
    if kind not in FORMS or (not parts and Path(kind).is_file()):
        if isinstance(layout, str) and not Path(layout).expanduser().exists():
            raise InputError(f"`layout` {layout} is no file, nor one of: {', '.join(FORMS.values())}.")
        return planned_traps(layout, release_at, dimension, is_survey, usual)
    try:
        places = _pattern(kind, parts)
    except (ValueError, IndexError):
        raise InputError(f"`layout` is {layout}. Write it like {FORMS[kind]}, with lengths in metres.") from None
    if dimension == 1 and kind != "line":
        raise InputError(f"With `dimension=1` the layout is a line, such as {FORMS['line']}.")
    where = {"x": places.real, "y": places.imag} if dimension == 2 else {"position": places.real}
    ids = [f"T{number}" for number in range(1, places.size + 1)]
    return pd.DataFrame({"trap": ids, "distance": abs(places), **where, "effort": 1.0}), [], None


def named(layouts: Layouts) -> dict[str, Source]:
    if isinstance(layouts, Mapping):
        return {str(name): each for name, each in layouts.items()}
    several = (layouts,) if isinstance(layouts, pd.DataFrame) else as_tuple(layouts)
    names = [Path(each).name if isinstance(each, str | os.PathLike) else "table" for each in several]
    return {
        name + f" {index + 1}" * (names.count(name) > 1): each
        for index, (name, each) in enumerate(zip(names, several, strict=True))
    }


@dataclass(frozen=True)
class Schedule:
    """All that the layouts of one plan share."""

    released: int | None = None  # in each release
    repeats: int | None = None
    days: Iterable[float] | float = ()
    dates: str | None = None
    release_at: tuple[float, float] | None = None
    weather: Source | None = None
    grounds: Grounds = field(default_factory=Grounds)

    def _in_weather(self, trial: Trial) -> Trial:
        return trial if self.weather is None else with_planned_weather(trial, self.weather)

    def _on_the_ground(self, trial: Trial, is_a_pattern: bool = False) -> Trial:
        """The traps of a pattern that fall off the release's island are left out."""
        if not self.grounds.has_any:
            return trial
        if "y" not in trial.catches and trial.dimension == 2:
            raise InputError("On land, the traps need their coordinates, and these have distances only.")
        notes, frame = list[str](), trial.frame or Frame(0.0, 0.0)
        places = places_of(in_frame(trial, trial.catches)) if trial.dimension == 2 else np.zeros(1)
        ground = self.grounds.about(frame, np.r_[places, 0], trial.dimension, notes)
        assert ground is not None
        if is_a_pattern and not (kept := ground.islands_of(np.zeros(1)).holds(places)).all():
            if not kept.any():
                raise InputError(f"Every trap of that layout is off the land of {ground.source}.")
            notes.append(f"{np.unique(places[~kept]).size:,} traps of the layout are off the land, and are left out.")
            trial = replace(trial, catches=_held(trial.catches[kept]))
        check_trial(ground, trial, notes)
        return replace(trial, ground=ground, notes=(*trial.notes, *notes))

    def _times(self, timed: bool) -> pd.DataFrame:
        ends = np.unique(
            [number_between(day, "`days`", 1e-4, 1e4, "days after release") for day in as_tuple(self.days)]
        )
        if not timed:
            if ends.size or self.dates:
                raise InputError("`days` and `dates` are for the models with time. This one has no time.")
            return pd.DataFrame(index=[0])
        if not ends.size:
            raise InputError("This model has time. Say when the traps are emptied, such as `days=(1, 3, 7)`.")
        short = one_of(self.dates or "collected", ("collected", "sampled"), "`dates`") == "sampled"
        return pd.DataFrame({"start": ends if short else np.r_[0.0, ends[:-1]], "end": ends})

    def _numbers(self, releases: Iterable[str]) -> dict[str, int] | None:
        if self.released is None:
            return None
        return dict.fromkeys(releases, whole_number(self.released, "`released`", 2, 10**9))

    def on(self, layout: Source, timed: bool, dimension: int) -> Trial:
        """Return a trial on this layout, with placeholder counts."""
        traps, doubts, own = traps_of(layout, self.release_at, dimension, usual=self.grounds.frame_of(None))
        times, frame = self._times(timed), self.grounds.frame_of(own) if self.grounds.has_any else None
        repeats = whole_number(1 if self.repeats is None else self.repeats, "`repeats`", 1, 1000)
        limits.check("That trial", "rows", repeats * len(times) * len(traps))
        releases = pd.DataFrame({"release": [str(n + 1) for n in range(repeats)] if repeats > 1 else [""]})
        rows = releases.merge(times, how="cross").merge(traps, how="cross")
        numbers = self._numbers(releases["release"])
        trial = Trial(_held(rows), numbers, "simulated", doubts=tuple(doubts), dimension=dimension, frame=frame)
        return self._on_the_ground(self._in_weather(trial), is_a_pattern=own is None)

    def like(self, trial: Trial, group: str | None, timed: bool) -> Trial:
        """The traps and days of a trial that was run."""
        if trial.individuals or trial.release_points or (timed and trial.has_mixed_ages):
            why = "one insect a row, and no traps" if trial.individuals else "releases from several points or days"
            raise InputError(f"The fit's own trial has {why}. Give a `layout`.")
        if replace(self, weather=None, grounds=Grounds()) != Schedule(self.released):
            raise InputError("`days`, `dates`, `repeats` and `release_at` describe a new trial. Give its `layout` too.")
        rows = trial.catches[trial.catches["group"] == group] if group else trial.catches
        if not timed:
            once = rows.groupby([rows["release"], trap_of(rows)], sort=False)
            rows = rows.assign(effort=once["effort"].transform("mean"))[once.cumcount() == 0]
            rows = rows.drop(columns=time_columns(rows))
        kept = ["release", "start", "end", "trap", "distance", "x", "y", "position", "effort"]
        rows, names = rows[[name for name in kept if name in rows]], rows["release"].unique()
        numbers = self._numbers(names) or (trial.released and {name: trial.released[name] for name in names})
        plain = Trial(_held(rows), numbers, "simulated", dimension=trial.dimension)
        plain = replace(plain, examined_share=trial.examined_share, unexamined=trial.unexamined, weather=trial.weather)
        if self.grounds.has_any:
            plain = replace(plain, frame=trial.frame, origins=trial.origins)
        return self._on_the_ground(self._in_weather(plain))


def _held(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(count=(~rows["release"].duplicated()).astype(np.int64)).reset_index(drop=True)
