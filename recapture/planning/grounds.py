"""The ground of a plan or a survey: the files that are given, or else the pilot's, in the frame of its traps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from recapture.data.frame import Frame
from recapture.data.ground import Ground
from recapture.data.reading.apply.ground import ground_of
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.cells.files import Outline, open_outlines
from recapture.data.reading.recipe import Recipe
from recapture.data.trial import Trial
from recapture.errors import InputError


@dataclass(frozen=True)
class Grounds:
    """The options `land`, `habitat` and `edge`, and the trial of any pilot."""

    land: Outline | None = None
    habitat: Outline | None = None
    edge: str | None = None
    pilot: Trial | None = None

    @classmethod
    def from_options(cls, land: Outline | None, habitat: Outline | None, edge: str | None, fit: Any) -> "Grounds":
        return cls(land, habitat, edge, own if isinstance(own := getattr(fit, "trial", None), Trial) else None)

    @property
    def is_given(self) -> bool:
        return self.land is not None or self.habitat is not None or self.edge is not None

    @property
    def has_any(self) -> bool:
        return self.is_given or bool(self.pilot and self.pilot.ground)

    def frame_of(self, own: Frame | None) -> Frame:
        """Return the frame of traps whose file has this one. A pattern has none, and lies about the pilot's release.

        So do traps in metres, where the pilot is in degrees.
        """
        theirs = self.pilot and self.pilot.frame
        if theirs and (own is None or (theirs.is_in_degrees and not own.is_in_degrees)):
            return theirs
        return own or Frame(0.0, 0.0)

    def about(self, frame: Frame, places: np.ndarray, dimension: int, notes: list[str]) -> Ground | None:
        """Return the ground about these places. Files that are given take the place of all the pilot's."""
        if self.is_given:
            if dimension == 1:
                raise InputError("`land` and `habitat` need a map, and `dimension=1` has none.")
            given = {"land": self.land, "habitat": self.habitat}
            files = {kind: open_outlines(each) for kind, each in given.items() if each is not None}
            return ground_of(files, Recipe(edge=self.edge), frame, places, Account(notes=notes))
        if not (self.pilot and (ground := self.pilot.ground)):
            return None
        theirs = self.pilot.frame or Frame(0.0, 0.0)
        if frame.is_in_degrees != theirs.is_in_degrees:
            raise InputError(
                "The fit's land is in metres, and these traps are in degrees. Give them in the same metres."
            )
        notes.append(f"The ground is the fit's, from {ground.source}.")
        return ground.moved(theirs, frame)
