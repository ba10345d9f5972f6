"""What one daemon is told to do."""

import hashlib
import json
import math
import socket
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from turnfill.recipe import Overrides, Recipe

_POINTS_A_TIMEOUT, _BYTES_A_TIMEOUT = 1_000_000, 250_000_000
_FIRST_KEYS = frozenset(
    """feed model wavelength_start wavelength_end extent trace_position min_intensity_variation
    min_envelope drop_envelope_percent detect_outliers x_unit z_unit spacing spacing_y scan_step
    camera_bits form s_filter l_filter off_part limits seed""".split()  # noqa: SIM905
)


@dataclass(frozen=True)
class Settings:
    inbox: Path
    out: Path
    state: Path
    station: str
    overrides: Overrides = field(default_factory=Overrides)
    settle: float = 1.0
    poll: bool = False
    timeout: float = 300.0
    once: bool = False
    dfq: Path | None = None
    sidecar_wait: float = 30.0
    secure_limit: float = 2000.0  # MB

    @property
    def secure_limit_bytes(self) -> int:
        return round(self.secure_limit * 1e6)

    @property
    def flags_digest(self) -> str:
        """A later key counts only where it is set, so that an upgrade does nothing again."""
        recipe = self.overrides.recipe()
        first = {key: entry for key, entry in recipe.described().items() if key in _FIRST_KEYS}
        return _digest(first | stated(recipe))

    @property
    def mailbox(self) -> str:
        return _digest([self.station, str(self.out), str(self.state), socket.gethostname()])

    def fit_timeout(self, points: int) -> float:
        return self.timeout * max(1, math.ceil(points / _POINTS_A_TIMEOUT))

    def read_timeout(self, size: int) -> float:
        return self.timeout * max(1, math.ceil(size / _BYTES_A_TIMEOUT))

    def to_json(self) -> str:
        return json.dumps(asdict(self), default=str)

    @classmethod
    def from_json(cls, text: str) -> Self:
        stored = json.loads(text)
        stored |= {
            name: Path(stored[name])
            for name in ("inbox", "out", "state", "dfq")
            if stored.get(name)
        }
        return cls(**stored | {"overrides": Overrides(**stored["overrides"])})


def stated(recipe: Recipe) -> dict[str, Any]:
    """Defaults are left out, so that a later version may add keys. So is `batch_work`,
    which changes no result."""
    entries = recipe.described().items()
    return {
        key: each for key, each in entries if each["origin"] != "default" and key != "batch_work"
    }


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]
