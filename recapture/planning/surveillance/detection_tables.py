"""The tables of `detect`: the chance, the smallest outbreak, the spacing and the map, with their warnings."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from recapture.classical.common import middle
from recapture.data.ground import Ground
from recapture.inference.result import MUCH, Summary
from recapture.planning.surveillance.region import Traps
from recapture.planning.surveillance.survey import Survey, crossing
from recapture.progress import tracked
from recapture.report import geojson, planning_plots
from recapture.results.analysis import AnalysisBuilder
from recapture.warning_codes import WarningCode

_SIZES = np.geomspace(1, 1e9, 31)
_PLACES_AND_DRAWS = 120_000  # for the curve of the chance by size
_UNSEEN = 0.25  # of the catch


@dataclass(frozen=True)
class DetectionTables:
    """`level` is None without a posterior, and `farthest` without a trial. `chance` is the one that is wanted."""

    survey: Survey
    chance: float
    level: float | None
    farthest: float | None
    analysis: AnalysisBuilder
    ground: Ground | None = None

    def _summary(self, estimate: float, draws: np.ndarray) -> Summary:
        return Summary(estimate, *middle(draws, self.level)) if self.level else Summary(estimate)

    def detection(self, missed: np.ndarray, size: int, where: str, places: np.ndarray | None = None) -> None:
        """`missed` is by draw and place."""
        row = self._summary(1 - missed.mean(), 1 - missed.mean(axis=1))
        self.analysis.keep("detection", row)
        rows = [{"where": where} | row.cells]
        if places is not None and places.size > 1:
            worst = missed.mean(axis=0).argmax()
            at = f"the blindest place, {places[worst].real:,.0f}" + (
                f", {places[worst].imag:,.0f}" if places.imag.any() else ""
            )
            rows.append({"where": at} | self._summary(1 - missed[:, worst].mean(), 1 - missed[:, worst]).cells)
        self.analysis.add("detection", f"The chance of at least one catch from an outbreak of {size:,}", *rows)

    def map(self, missed: np.ndarray, size: int, traps: Traps, places: np.ndarray) -> None:
        found = 1 - missed.mean(axis=0)
        rows = ({"x": at.real, "y": at.imag, "detection": each} for at, each in zip(places, found, strict=True))
        self.analysis.add("map", "The chance at each place", *rows)
        self.analysis.unprinted.add("map")
        self.analysis.features += geojson.points("place", pd.DataFrame(self.analysis.rows["map"]))
        self.analysis.figures["blind_share"] = blind = float(np.mean(found < self.chance))
        self.analysis.note(
            f"On {blind:.0%} of the ground, the chance to find an outbreak of {size:,} is below {self.chance:g}."
        )
        self.analysis.plots["map"] = partial(
            planning_plots.blind_spots,
            places=places,
            found=found,
            traps=traps.places,
            size=size,
            wanted=self.chance,
            ground=self.ground,
        )

    def curve(self, traps: Traps, places: np.ndarray | None, ground: float | None) -> np.ndarray:
        """Return the chance of a miss by draw and size: from these places, or of insects spread over that ground."""
        if places is None:
            return self.survey.by_size(self.survey.evenly_spread(traps, ground or np.nan), _SIZES)
        most = min(_PLACES_AND_DRAWS // len(self.survey.scatters), 4_000_000 // len(traps))
        return self.survey.by_size(self.survey.reaches(traps, places[: max(512, most)]), _SIZES)

    def smallest(self, missed: np.ndarray) -> float:
        sizes = [crossing(np.log(_SIZES), each, self.chance) for each in (missed.mean(axis=0), *missed)]
        best, *draws = np.ceil(np.maximum(sizes, 1) - 1e-6)
        row = self._summary(best, np.array(draws))
        self.analysis.keep("smallest_outbreak", row)
        whole = {name: int(value) if np.isfinite(value) else value for name, value in row.cells.items()}
        self.analysis.add("smallest", f"The smallest outbreak that is found with the chance {self.chance:g}", whole)
        if np.isinf(best):
            self.analysis.warn(
                WarningCode.OUT_OF_RANGE,
                f"Not even {_SIZES[-1]:,.0f} insects are found with the chance {self.chance:g}: too much of the ground "
                "is out of every trap's reach. Set the traps closer, or check the units.",
            )
        self.analysis.plots["outbreak"] = partial(
            planning_plots.by_size, sizes=_SIZES, found=1 - missed, level=self.level, wanted=self.chance
        )
        return float(best)

    def spacing(self, size: int, typical: float) -> None:
        """Report the spacing of an endless square grid: for an outbreak anywhere, and at the worst place."""
        own = self.survey.catchability
        even = (size * np.median(own.sampled_area) / -np.log1p(-self.chance)) ** (
            1 / own.dimension
        )  # were it spread evenly
        spacings = np.geomspace(3 * even, min(even, typical) / 8, 24)
        missed = np.stack([self.survey.on_a_grid(each, size) for each in tracked(spacings, "Finding the spacing")], 1)
        for where, curves in [
            ("anywhere, on average", missed[..., 1:].mean(axis=2)),
            ("midway between traps", missed[..., 0]),
        ]:
            with np.errstate(divide="ignore"):
                best, *draws = 1 / np.array(
                    [crossing(-np.log(spacings), each, self.chance) for each in (curves.mean(axis=0), *curves)]
                )
            caption = (
                f"The widest spacing that finds an outbreak of {size:,} with the chance {self.chance:g}, in metres"
            )
            caption += ", on open ground" * bool(self.ground)
            self.analysis.add(
                "spacing", caption, {"where": where} | (row := self._summary(best, np.array(draws))).cells
            )
            if "spacing" not in self.analysis.figures:
                self.analysis.keep("spacing", row)
            if not 0 < best < np.inf:
                self.analysis.warn(
                    WarningCode.OUT_OF_RANGE,
                    f"No spacing from {spacings[-1]:.3g} to {spacings[0]:,.0f} m is the one that gives the chance "
                    f"{self.chance:g}. The outbreak may be too small for any traps to find so surely.",
                )
            elif self.farthest and best * np.sqrt(own.dimension) / 2 > self.farthest:
                self.analysis.warn(
                    WarningCode.BEYOND_TRAPS,
                    "At that spacing an outbreak may start farther from every trap than the trial's farthest, at "
                    f"{self.farthest:,.0f} m. So the spacing rests on the model's tail. Compare other models.",
                )

    def check_reach(self, traps: Traps, places: np.ndarray, is_corrected: bool) -> None:
        """Warn if the chances rest on distances that the trial did not see, or need the traps to compete."""
        offsets = traps.places - places[:256, None]
        chances = (
            np.mean([*self.survey.catchability.between(traps.places, places[:256, None], 20)], axis=0) * traps.efforts
            + 1e-300
        )
        far = (chances * (abs(offsets) > (self.farthest or np.inf))).sum(axis=1) / chances.sum(axis=1)
        if (share := np.mean(far > _UNSEEN)) > MUCH:
            where = "From that place" if places.size == 1 else f"On {share:.0%} of the ground"
            self.analysis.warn(
                WarningCode.BEYOND_TRAPS,
                f"{where}, over {_UNSEEN:.0%} of the catch would come from farther than the trial's farthest trap, at "
                f"{self.farthest:,.0f} m. These chances rest on the model's tail. Compare other models.",
            )
        if not is_corrected and (taken := chances.sum(axis=1).mean()) > MUCH:
            self.analysis.warn(
                WarningCode.REMOVAL,
                f"These traps would take {min(taken, 1):.0%} of the insects. So many compete, and the chances for a "
                "small outbreak are too high. Use a fit or a model with `removal='exact'`.",
            )
