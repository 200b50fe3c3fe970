"""The names of quantities, such as mean_distance, r95_day_3 and mean_distance[female]."""

import re
from collections.abc import Iterable
from typing import Any, Self

from recapture.errors import listed

SD = "random_sd"
RADIUS_SHARE = "radius_share"
WITHIN_TRAPS = "mean_distance_within_traps"
ON_OPEN_GROUND, HABITAT_FACTOR = "mean_distance_on_open_ground", "diffusion_factor"
_TEXT = re.compile(r"(.*?)(?:_day_([\d.e+-]+))?(_at_death)?(?:\[(.*)\])?", re.DOTALL)


class Name(str):
    """A quantity's name. Code reads its fields; as text, it is the key in tables, JSON and saved fits."""

    measure: str  # what is measured, such as mean_distance or r95
    label: str | None  # the group, pair of groups, covariate or random factor that it belongs to
    day: float | None  # for a distance of the insects that are alive on one day
    at_death: bool  # for a distance at death, in a model whose own distances are those of survivors

    def __new__(cls, measure: str, label: str | None = None, day: float | None = None, at_death: bool = False) -> Self:
        when = "" if day is None else f"_day_{day:g}"
        name = super().__new__(cls, f"{measure}{when}{'_at_death' * at_death}" + f"[{label}]" * (label is not None))
        name.measure, name.label, name.day, name.at_death = str(measure), label, day, at_death
        return name

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.measure, self.label, self.day, self.at_death

    @classmethod
    def parse(cls, text: str) -> "Name":
        """Return the name that a user typed or a file holds."""
        if isinstance(text, Name):
            return text
        parts = _TEXT.fullmatch(text)
        assert parts is not None
        try:
            return cls(parts[1], parts[4], parts[2] and float(parts[2]), bool(parts[3]))  # type: ignore[arg-type]
        except ValueError:
            return cls(text)

    def with_label(self, label: str | None) -> "Name":
        return Name(self.measure, label, self.day, self.at_death)

    @property
    def base(self) -> "Name":
        """The name without its label, which is that of the variable in the posterior."""
        return self.with_label(None)


def radius_name(share: float) -> Name:
    return Name("median_distance" if share == 0.5 else f"r{100 * share:.6g}")


def by_measure(names: Iterable[Name]) -> str:
    """Return names for a message, each once with all its labels, as in r95[A, B]."""
    labels: dict[Name, list[str]] = {}
    for name in map(Name.parse, names):
        labels.setdefault(name.base, []).extend([name.label] if name.label is not None else [])
    return listed(base.with_label(listed(own, 8) or None) for base, own in labels.items())


def described(name: Name) -> str:
    """Return a name as words for the middle of a sentence."""
    special = {"r90": "90% radius", "r95": "95% radius", "shape": "kernel's shape"}
    base, label = name.base, name.label
    return "the " + special.get(base, base.replace("_", " ")) + (f" of {label}" if label else "")
