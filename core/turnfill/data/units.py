"""Units of length as people and instruments spell them."""

import re
import unicodedata

UM_PER_UNIT = {
    "pm": 1e-6,
    "angstrom": 1e-4,
    "nm": 1e-3,
    "um": 1.0,
    "mm": 1e3,
    "cm": 1e4,
    "m": 1e6,
    "uin": 0.0254,
    "mil": 25.4,
    "in": 25400.0,
}

_PREFIXES = {"pico": "p", "nano": "n", "micro": "u", "mikro": "u", "milli": "m", "centi": "c"}
_METRE = re.compile(f"({'|'.join(_PREFIXES)})?(?:meters?|metres?|mètres?)")
_OTHER_SPELLINGS = {
    "angstrom": ("å", "ångström", "angstroms", "angstroem"),
    "um": ("micron", "microns", "mum", "mkm", "мкм"),
    "mm": ("мм",),
    "nm": ("нм",),
    "uin": ("uinch", "uinches", "microinch", "microinches", 'u"'),
    "mil": ("mils", "thou"),
    "in": ("inch", "inches", "zoll", '"'),
}
_SPELLINGS = {name: name for name in UM_PER_UNIT} | {
    spelling: name for name, spellings in _OTHER_SPELLINGS.items() for spelling in spellings
}
# Also what a micro sign of UTF-8, Shift JIS, GBK, DOS or Greek Windows is read as in Windows-1252.
_MICRO = re.compile("^(?:Â?[µμ]|Î¼|ƒÊ|¦Ì|æ|ì)")


def unit_named(text: str) -> str | None:
    """The key of UM_PER_UNIT that `text` spells, if any."""
    spelling = unicodedata.normalize("NFKC", _MICRO.sub("u", text.strip())).casefold()
    spelling = re.sub(r"[\s\-.]", "", spelling.replace("μ", "u"))
    if metre := _METRE.fullmatch(spelling):
        return _PREFIXES.get(metre[1], "") + "m"
    return _SPELLINGS.get(spelling)


def length_text(um: float) -> str:
    """As a drawing gives a filter: cut-offs in mm, and S-filters in µm."""
    return f"{um / 1000:.4g} mm" if um >= 80 else f"{um:.4g} µm"
