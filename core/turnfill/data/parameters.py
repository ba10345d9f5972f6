"""The texture parameters by name. Light to import: the recipe checks its limits against it."""

_PROFILE_SUFFIXES = ("a", "q", "z", "t", "p", "v", "sk", "ku", "dq", "sm")
_UNITLESS_SUFFIXES = ("sk", "ku", "dq")

ROUGHNESS = tuple(f"R{suffix}" for suffix in _PROFILE_SUFFIXES)
PRIMARY = tuple(f"P{suffix}" for suffix in _PROFILE_SUFFIXES)
AREAL = ("Sa", "Sq", "Sz", "Sp", "Sv", "Ssk", "Sku")

PARAMETERS = ROUGHNESS + PRIMARY + AREAL
LENGTHS = frozenset(name for name in PARAMETERS if name[1:] not in _UNITLESS_SUFFIXES)  # in µm
