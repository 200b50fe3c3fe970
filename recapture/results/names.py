"""The names of the files that each command may write under `out`, so that they can be checked before the work."""

from typing import NamedTuple

from recapture.data.rounds import rounds_of
from recapture.data.trial import SelfMarking, Trial
from recapture.models.building.model_data import observe
from recapture.settings import Settings

FORMS = ("png", "svg", "pdf")
SAVED_FIT, WORKBOOK, REPORT, RECIPE = "fit.nc", "tables.xlsx", "report.html", "recipe.toml"
MAP = "map.geojson"
_TEXTS = ("summary.txt", "summary.json", "summary.csv", "fitted.csv", REPORT, WORKBOOK)
_TABLES = {
    "batch": ("trials", "estimates", "warning_texts"),
    "calibrate": (
        "auto",
        "coverage",
        "covariates",
        "field",
        "land",
        "density",
        "removal_timed",
        "quadrature",
        "ranks",
        "removal",
        "wileyto",
        "wileyto_summary",
        "wrong_models",
    ),
    "compare": ("models", "estimates", "averaged"),
    "daily": ("curves", "mortality", "pattern", "predicted", "settling", "settling_median", "symmetry"),
    "density": ("density", "total", "ratio", "competitiveness"),
    "describe": ("indices", "rings", "mortality", "lincoln"),
    "detect": ("detection", "smallest", "spacing", "sites", "map"),
    "dose": ("dose", "rounds", "choices", "points"),
    "plan": ("intervals", "layouts", "needed", "schemes", "simulated"),
    "population": ("populations",),
    "regress": ("displacement", "means", "releases", "test", "two_populations"),
    "simulate": ("truth", "weather"),
    "spacing": ("buffer", "interval", "spacing", "points"),
    "spread": ("front", "speed"),
    "tail": ("refits",),
    "validate": (
        "checks",
        *(f"intervals_{each}" for each in ("k0", "gamma", "two_population", "settling", "population")),
    ),
}
_PLOTS = {
    "calibrate": ("ranks", "wileyto-bias", "wileyto-intervals"),
    "compare": ("models",),
    "daily": ("curves", "mortality"),
    "describe": ("rings", "survival"),
    "population": ("sites",),
    "regress": ("lines", "two_populations", "displacement"),
    "density": ("ratio",),
    "detect": ("map", "outbreak"),
    "dose": ("map",),
    "plan": ("layouts", "precision"),
    "spacing": ("buffer", "spacing", "points"),
}
WITH_PAGE = ("population", "density", "detect", "dose")


class Format(NamedTuple):
    """How figures are written. Without a `width`, in inches, each has its own size for a screen."""

    form: str = "png"
    width: float | None = None
    dpi: int | None = None

    @property
    def resolution(self) -> int:
        return self.dpi or (600 if self.width else 130)


FOR_A_SCREEN = Format()


def page_of(command: str) -> str:
    return f"{command}-{REPORT}"


def workbook_of(command: str) -> str:
    return f"{command}-{WORKBOOK}"


def of_analysis(command: str) -> list[str]:
    """Return every name that this command may write. The tables of `compare` go in the workbook of its fit."""
    return [
        f"{command}.txt",
        f"{command}.json",
        *([page_of(command)] if command in WITH_PAGE else []),
        *([f"{command}-{MAP}"] if command in ("detect", "spacing", "dose") else []),
        *([] if command == "compare" else [workbook_of(command)]),
        *(f"{command}-{table}.csv" for table in _TABLES[command]),
        *(
            f"{command}-{plot}.{form}"
            for plot in _PLOTS.get(command, ())
            for form in FORMS[: 1 if command == "compare" else None]
        ),
    ]


def of_fit(trial: Trial | SelfMarking, settings: Settings, form: str, compared: bool = False) -> list[str]:
    """Return the names that a fit with these resolved settings will write, as far as they are known beforehand."""
    if isinstance(trial, SelfMarking):
        return [SAVED_FIT, *_TEXTS, f"classes.{form}", f"profile.{form}"]
    mapped, counted = "x" in trial.catches, not trial.individuals
    drawn = {
        "rounds": bool(rounds_of(trial)),
        "map": mapped,
        "distance": True,
        "within": True,
        "residuals": mapped and counted,
        "days": trial.has_times and "end" in observe(trial, settings).rows,
        "course": settings.definition.has_time,
        **dict.fromkeys(("weather", "clouds"), trial.weather is not None),
        "counts": counted,
        "prior": not settings.mle_only,
        "profile": True,
        "groups": bool(trial.by),
        "models": compared or settings.is_chosen,
        "effects": bool(settings.random) or settings.is_chosen,
        "ratio": "unmarked" in trial.catches,
    }
    plots = [f"{kind}.{form}" for kind, is_drawn in drawn.items() if is_drawn]
    tables = ["within.csv", "effects.csv"] if drawn["effects"] else ["within.csv"]
    tables += ["rounds.csv"] * drawn["rounds"]
    tables += [MAP] if trial.frame and trial.frame.is_in_degrees else []
    return [SAVED_FIT, RECIPE, *_TEXTS, *tables, *plots, *(of_analysis("compare") if compared else [])]


def of_any_fit() -> list[str]:
    """Return every name that some fit writes."""
    from recapture.report.figures import KINDS

    plots = [f"{kind}.{form}" for kind in KINDS for form in FORMS]
    return [SAVED_FIT, RECIPE, *_TEXTS, "within.csv", "effects.csv", "rounds.csv", MAP, *plots, *of_analysis("compare")]
