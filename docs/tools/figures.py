"""Redraw every picture of the manual, and renew the output that its pages quote: python docs/tools/figures.py"""

import io
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import recapture as rc
from recapture import kernels, ops
from recapture.backend.compiled_graph import interpreted
from recapture.report import findings, style
from recapture.wording import with_flags

DOCS = Path(__file__).parents[1]
R = np.linspace(1, 500, 300)
_DISTANCE = "Distance from the release point (m)"


def save(figure: Figure, name: str) -> None:
    figure.savefig(stream := io.BytesIO(), format="png", dpi=85)
    Image.open(stream).convert("RGB").quantize(64).save(DOCS / "images" / f"{name}.png", optimize=True)


def quote(page: Path, name: str, text: str) -> None:
    """Put the text in the block that follows the comment with this name."""
    pattern = rf"(<!-- output: {name} -->\n```text\n).*?(```)"
    page.write_text(
        re.sub(pattern, lambda found: f"{found[1]}{text.strip()}\n{found[2]}", page.read_text(), flags=re.S)
    )


def _lines(axes: Axes, x: np.ndarray, curves: Mapping[str, np.ndarray], **labels: Any) -> None:
    for index, (name, y) in enumerate(curves.items()):
        axes.plot(x, y, color=style.COLOURS[index], linestyle=style.DASHES[index], label=name)
    axes.set(xlim=(0, x[-1]), **labels)


def _two_panels(title: str) -> tuple[Figure, Axes, Axes]:
    figure = Figure((8.6, 3.7), layout="constrained")
    figure.suptitle(title)
    left, right = figure.subplots(1, 2)
    return figure, left, right


def of_kernels(name: str, title: str, named: Mapping[str, kernels.Kernel]) -> None:
    figure, left, right = _two_panels(title)
    densities = {label: 1e6 * np.exp(each.log_density(R).eval()) for label, each in named.items()}
    _lines(left, R, densities, xlabel=_DISTANCE, ylabel="% of the insects on a hectare", yscale="log", ylim=(0.01, 300))
    left.yaxis.set_major_formatter(style.PLAIN)
    within = {label: 100 * each.within(R).eval() for label, each in named.items()}
    _lines(right, R, within, xlabel="Radius (m)", ylabel="% of the insects within it", ylim=(0, 101))
    style.legend_below(figure, left, len(named))
    save(figure, name)


def draw_kernels() -> None:
    def alike(named: Mapping[str, kernels.Kernel]) -> dict[str, kernels.Kernel]:
        return {label: each.with_mean(100.0) for label, each in named.items()}

    two, title = kernels.TwoPopulation(1.0, 10.0, 0.7), "Each has a mean distance of 100 m"
    main = {"k0": kernels.K0(1.0), "gamma, k = 0.3": kernels.Gamma(0.3, 1.0), "two-population": two}
    of_kernels("kernels", title, alike(main | {"gaussian": kernels.Gaussian(1.0)}))
    of_kernels("k0", "The k0 kernel", {f"mean {mean} m": kernels.K0(2 * mean / np.pi) for mean in (50, 100, 200)})
    of_kernels("gamma", title, alike({f"k = {k:g}": kernels.Gamma(k, 1.0) for k in (0.2, 1.0, 20.0)}))
    parts = {"slow": kernels.K0(15.0), "fast": kernels.K0(150.0), "70% slow": kernels.TwoPopulation(15.0, 150.0, 0.7)}
    of_kernels("two-population", "Two kinds of insect, and their mixture", parts)
    empirical = {"gaussian": kernels.Gaussian(1.0), "exponential": kernels.Exponential(1.0)}
    empirical |= {"wallace": kernels.Wallace(1.0), "lognormal": kernels.Lognormal(1.0, 1.0)}
    of_kernels("empirical", title, alike(empirical))
    days = {f"day {day}": kernels.Gamma(0.5, 1500.0 * day) for day in (1, 3, 10)}
    of_kernels("gamma-diffusion", "The living insects, with D = 1,500 m² a day and k = 0.5", days)


def draw_settling() -> None:
    figure, *panels = _two_panels("The living insects, with D = 1,500 m² a day")
    for axes, (title, rate) in zip(panels, [("diffusion", 0.0), ("settling, at 0.5 a day", 0.5)], strict=True):
        motion = ops.Motion(1500.0, rate)
        curves = {f"day {day}": 1e6 * ops.settling_density(motion, R, 0, day).eval() for day in (1, 3, 10)}
        labels = {"xlabel": _DISTANCE, "ylabel": "% of the insects on a hectare", "title": title}
        _lines(axes, R, curves, yscale="log", ylim=(0.01, 300), **labels)
        axes.yaxis.set_major_formatter(style.PLAIN)
    style.legend_below(figure, axes, 3)
    save(figure, "settling")


def draw_marking() -> None:
    figure, caught = Figure((5.6, 3.6), layout="constrained"), np.linspace(0.001, 1, 200)
    shares = {f"alpha = {a:g}": 100 - 100 * (1 - (1 - caught) ** (1 + a)) / (1 + a) / caught for a in (0.5, 1, 2)}
    labels = {"xlabel": "% of the population trapped", "ylabel": "% of the catch that is marked", "ylim": (0, 70)}
    _lines(axes := figure.subplots(), 100 * caught, shares, **labels)
    style.legend_below(figure, axes, 3)
    save(figure, "population")


def draw_trials() -> None:
    medfly = rc.fit(rc.dataset("medfly"), "auto", seed=1)
    save(medfly.figures()["map"], "medfly")
    quote(DOCS.parent / "README.md", "medfly", findings.findings_text(medfly.result))
    trial = rc.read(DOCS / "simulated-catches.csv", released=10_000, dates="collected")
    fit, page = rc.fit(trial, "auto", seed=1), DOCS / "tutorial.md"
    figures = fit.figures()
    for kind in ("map", "course", "distance", "ratio"):
        save(figures[kind], f"tutorial-{kind}")
    quote(page, "describe", rc.describe(trial).to_text().partition("\n\nRings")[0])
    quote(page, "fit", findings.findings_text(fit.result))
    found = rc.detect(fit, layout="grid:5x5:300", outbreak=500, days=7)
    quote(page, "detect", "The chance of" + found.to_text().partition("\n\nThe chance of")[2])
    save(found.draw(Figure)["map"], "detect")


def quote_programme() -> None:
    folder, page = DOCS / "programme", DOCS / "programme.md"
    fit = rc.fit(rc.read(folder / "programme.toml"), "diffusion", drift=False, seed=1)
    quote(page, "rounds", "\n\n".join(findings.findings_text(fit.result).split("\n\n")[2:-1]))
    found = rc.dose(fit, ratio=10, area=folder / "village.geojson", spacing=100, interval=3.5)
    quote(page, "dose", "insects " + found.to_text().partition("\ninsects ")[2].partition("\n\n")[0])
    save(found.draw(Figure)["map"], "dose")


if __name__ == "__main__":
    warnings.simplefilter("ignore", rc.FitWarning)  # the findings that are quoted name them
    with interpreted():
        draw_kernels()
        draw_settling()
    with with_flags():  # the manual quotes the commands
        draw_marking()
        draw_trials()
        quote_programme()
