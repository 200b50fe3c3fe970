"""The cells of one sheet or text file, before anything is known of their meaning."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice

import numpy as np

from recapture.data import limits

Cell = tuple[int, int]  # row and column, from 0
_ROWS_AT_ONCE = 256  # more would keep the garbage collector busy


@dataclass(frozen=True, eq=False)
class Sheet:
    """Most cells repeat, so each is stored as its place in `texts`. A merged cell's text stands in its first cell."""

    codes: np.ndarray  # by row and column
    texts: np.ndarray  # without stray spaces
    merges: Sequence[tuple[Cell, Cell]] = ()  # the first and last cell of each
    epoch: int = 0  # days that its date serials lie behind the usual ones: 1,462 in a workbook that counts from 1904

    @classmethod
    def from_rows(cls, rows: Iterable[Sequence[str]], source: str) -> "Sheet":
        known, blocks, rows = defaultdict[str, int](count(1).__next__, {"": 0}), list[np.ndarray](), iter(rows)
        height = width = 0
        while block := list(islice(rows, _ROWS_AT_ONCE)):
            lengths = np.fromiter(map(len, block), int)
            height, width = height + len(block), max(width, int(lengths.max()))
            limits.check(source, "cells", height * width)
            blocks.append(codes := np.zeros((len(block), width), np.int32))
            codes[np.arange(width) < lengths[:, None]] = list(map(known.__getitem__, chain.from_iterable(block)))
        padded = [np.pad(each, [(0, 0), (0, width - each.shape[1])]) for each in blocks]
        texts = np.array([" ".join(text.split()) for text in known], object)
        return cls(np.vstack([np.zeros((0, width), np.int32), *padded]), texts)

    def __len__(self) -> int:
        return len(self.codes)

    def row(self, index: int) -> list[str]:
        """Return the texts of a row, counted from 0. Beyond the sheet they are empty."""
        return self.texts[self.codes[index]].tolist() if 0 <= index < len(self) else [""] * self.codes.shape[1]
