"""What `turnfill teach` learnt of a process, and the JSON file that stores it. Lengths are µm.

An outline is the Fourier coefficients (a₁ … a_H, b₁ … b_H) of Σ aₕ cos 2πhu + bₕ sin 2πhu, where
u runs from −1/2 to 1/2 over one mark, from crest to crest.
"""

import hashlib
import json
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from turnfill.data.errors import RecipeError
from turnfill.data.types import Floats

FORMAT, VERSION = "turnfill reference", 1
_MOST_COEFFICIENTS = 512
_WHOLE_MARK = 0.95
_TEACH_AGAIN = "Make it again with `turnfill teach`, and run `turnfill retry`"


@dataclass(frozen=True, eq=False)
class Reference:
    feed_um: float
    outline_um: Floats
    modes_um: Floats  # [mode, coefficient]: another part's outline adds a standard normal of each
    uncertainty_um: float  # RMS over the mark, of the outline itself
    part_variation_um: float  # likewise, from part to part
    mark_variation_um: float  # and from mark to mark
    seen_share: float  # of the mark
    marks: int
    sources: tuple[str, ...]
    name: str = ""  # of the file that it was read from
    sha256: str = ""

    @property
    def is_whole(self) -> bool:
        """Whether its masters showed all of the mark."""
        return self.seen_share >= _WHOLE_MARK

    def to_bytes(self) -> bytes:
        stored = {"format": FORMAT, "version": VERSION}
        for key, value in vars(self).items():
            if key not in ("name", "sha256"):
                stored[key] = _rounded(value) if isinstance(value, np.ndarray | float) else value
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in stored.items())
        return ("{\n" + ",\n".join(lines) + "\n}\n").encode()

    @classmethod
    def from_bytes(cls, content: bytes, path: str) -> "Reference":
        named = f"the reference {path!r:.80}"
        try:
            stored = json.loads(content)
            if stored["format"] != FORMAT:
                raise ValueError
            if stored["version"] > VERSION:
                cause = (
                    f"{named} has version {stored['version']}, and this turnfill reads {VERSION}"
                )
                raise RecipeError("bad_reference", cause, "Upgrade turnfill, or teach it again")
            reference = cls(
                float(stored["feed_um"]),
                np.array(stored["outline_um"], float),
                np.array(stored["modes_um"], float),
                float(stored["uncertainty_um"]),
                float(stored["part_variation_um"]),
                float(stored["mark_variation_um"]),
                float(stored["seen_share"]),
                int(stored["marks"]),
                tuple(map(str, stored["sources"])),
                PurePath(path).name,
                hashlib.sha256(content).hexdigest(),
            )
            reference._check()
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            cause = f"{named} is damaged, or is no file from `turnfill teach`"
            raise RecipeError("bad_reference", cause, _TEACH_AGAIN) from None
        return reference

    def _check(self) -> None:
        (size,), (modes, length) = self.outline_um.shape, self.modes_um.shape
        sizes = [self.feed_um, np.abs(self.outline_um).max(), np.abs(self.modes_um).max()]
        fits = size == length and size % 2 == 0 and max(size, modes) <= _MOST_COEFFICIENTS
        if not (fits and all(1e-9 < value < 1e9 for value in sizes)):
            raise ValueError


def _rounded(values: Floats | float) -> object:
    return np.vectorize(lambda value: float(f"{value:.6g}"))(values).tolist()
