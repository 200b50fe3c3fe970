"""Names of quantities. One that belongs to a group, a pair of groups or a covariate is written name[label]."""

SD = "random_sd"
RADIUS_SHARE = "radius_share"
WITHIN_TRAPS = "mean_distance_within_traps"
AT_DEATH = "_at_death"  # ends the name of a distance that stands beside a model's own


def labelled(name: str, label: str | None) -> str:
    return name if label is None else f"{name}[{label}]"


def base_of(name: str) -> str:
    return name.partition("[")[0]


def label_of(name: str) -> str | None:
    return name.partition("[")[2][:-1] if "[" in name else None


def radius_name(share: float) -> str:
    return "median_distance" if share == 0.5 else f"r{100 * share:.6g}"
