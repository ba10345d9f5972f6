"""The texture parameters, a row for each. Light to import: the recipe checks limits against it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameter:
    name: str
    scale: str  # R roughness, P primary, W waviness or S areal
    suffix: str  # the same for a parameter and its kin of other scales
    unit: str  # "um", "%" or none
    is_extreme: bool  # one narrow feature can decide it, where a mean would hardly move
    meaning: str

    @property
    def is_height(self) -> bool:
        return self.unit == "um" and self.suffix != "sm"


_ROWS = (
    # suffix, scales, unit, is_extreme, meaning
    ("a", "RPS", "um", False, "Mean absolute height"),
    ("q", "RPS", "um", False, "RMS height"),
    ("z", "RPS", "um", True, "Maximum height"),
    ("t", "RPW", "um", True, "Total height"),
    ("p", "RPS", "um", True, "Peak height"),
    ("v", "RPS", "um", True, "Pit depth"),
    ("sk", "RPS", "", True, "Skewness"),
    ("ku", "RPS", "", True, "Kurtosis"),
    ("dq", "RP", "", False, "RMS gradient"),
    ("sm", "RP", "um", False, "Element spacing"),
    ("max", "R", "um", True, "Highest section"),
    ("zx", "R", "um", True, "Highest moving section"),
    ("mr", "RS", "%", False, "Material ratio"),
    ("k", "RS", "um", False, "Core height"),
    ("pk", "RS", "um", True, "Reduced peak height"),
    ("vk", "RS", "um", True, "Reduced pit depth"),
    ("mr1", "RS", "%", False, "Ratio at the core's top"),
    ("mr2", "RS", "%", False, "Ratio at the core's foot"),
)
_OWN_NAMES = {"Rmr1": "Mr1", "Rmr2": "Mr2"}


def name_of(scale: str, suffix: str) -> str:
    return _OWN_NAMES.get(scale + suffix, scale + suffix)


PARAMETERS = {
    name_of(scale, suffix): Parameter(name_of(scale, suffix), scale, suffix, unit, extreme, meaning)
    for scale in "RWPS"
    for suffix, scales, unit, extreme, meaning in _ROWS
    if scale in scales
}
LENGTHS = frozenset(name for name, parameter in PARAMETERS.items() if parameter.unit == "um")
