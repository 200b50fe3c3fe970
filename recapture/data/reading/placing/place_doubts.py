"""What may be wrong with the places of a trial, once they are all in metres from the release."""

from collections.abc import Iterator

import pandas as pd

from recapture.data.geometry import spans_the_plane
from recapture.data.reading.cells.table import Table
from recapture.data.reading.leftovers import lengths
from recapture.data.reading.placing import peaks, places
from recapture.data.trial import Trial


def _of_the_peak(trial: Trial, placed: pd.DataFrame, table: Table) -> Iterator[str]:
    if trial.individuals or trial.release_points:
        return
    if not {"x", "position"} & {*trial.catches}:
        yield from peaks.rising_with_distance(trial.catches)
    elif (peak := peaks.peak_elsewhere(trial.catches)) is not None:
        away = f"{sum(peak**2) ** 0.5:,.0f} m from the point that was taken for the release"
        advice = "Check the places of the release and of the traps."
        if not lengths.is_polar(table) and not {"release_x", "release_lat"} & {*table.columns}:
            point = places.as_written(table, placed, peak, trial.dimension)
            advice = f"If the release was there, give its place, as in --release-at {point}."
        yield (
            f"The catch peaks about {away}. If that point is wrong, so is every distance. {advice} If it is right, "
            "wind or habitat carried the insects to one side, which a model without drift cannot describe."
        )


def doubts(trial: Trial, placed: pd.DataFrame, table: Table) -> Iterator[str]:
    """`placed` has the place of each row of `table`."""
    catches = trial.catches
    if 0 < catches["distance"].max() < 2 and not any(
        table.columns[key].unit for key in ("distance", "x") if key in table and table.header(key) != lengths.POLAR
    ):
        yield (
            f"The farthest place is only {catches['distance'].max():.3g} m away. If the table is in kilometres, "
            "give --unit km. If it is in metres, --unit m ends this warning."
        )
    if trial.dimension == 1 and "y" in catches and spans_the_plane(catches["x"].to_numpy(), catches["y"].to_numpy()):
        yield (
            "With --dimension 1 the habitat is a line, but x and y do not lie on one. If it winds, give each place's "
            "distance along it. If the insects could go anywhere, leave out --dimension 1: these distances are wrong."
        )
    yield from _of_the_peak(trial, placed, table)
