"""What a column's heading says: its role and its unit."""

import re
from dataclasses import dataclass
from enum import StrEnum

from turnfill.data.errors import ExportError
from turnfill.data.units import unit_named


class Role(StrEnum):
    X = "x"
    Y = "y"
    Z = "z"
    INDEX = "index"
    VALID = "valid"
    INTENSITY = "intensity_variation"
    ENVELOPE = "envelope_amplitude"
    OTHER = "other"  # to be passed over


# A heading that is one of these names outranks one that only holds such a word.
_NAMES = {
    Role.INTENSITY: "intensityvariation",
    Role.ENVELOPE: "envelopeamplitude envelope",
    Role.VALID: "valid isvalid validity gültig",
    Role.Z: "z height heights höhe hoehe hauteur altura altezza elevation",
    Role.Y: "y",
    Role.X: "x position distance lateral abstand weg",
    Role.INDEX: "index idx i id n no nr number point punkt sample pixel row pointno sampleno "
    "unnamed0",
}
_WORDS = (  # the first that a heading holds counts: `Profile length` is a position
    (Role.Z, _NAMES[Role.Z] + " h vertical"),
    (Role.Y, "ypos"),
    (Role.X, _NAMES[Role.X] + " xpos pos dist length länge laenge strecke messstrecke horizontal"),
    (Role.Z, "profile profil raw topography value"),
)
_BRACKETS = re.compile(r"[\[({<]([^\[\](){}<>]*)[\])}>]")
_SECOND_WORDS = ("axis", "position", "variation", "amplitude")
_WIDE_BRACKETS = str.maketrans("（）［］【】", "()[][]")
NO_LENGTHS = (
    *("px", "pixel", "pixels", "index", "s", "ms", "°", "deg", "rad", "v", "mv", "na", "hz"),
    *("waves", "fringes", "%", "a.u.", "count", "counts", "digit", "digits", "lsb"),
)
_FACTOR = re.compile(
    r"[\s_\[(/][x×*]?\s*(?:10\^\(?([-−+]?\d\d?)\)?|(\d*[.,]?\d+(?:e[-+]?\d\d?)?))"
    r"\s*[x×*]?\s*([^\s\d\])]{1,12})\s*[\])]?$"
)
_COMMENT_MARKS = "#%/;!'\" \t"


@dataclass(frozen=True)
class Label:
    text: str = ""
    role: Role | None = None
    is_exact: bool = False
    unit: str | None = None
    is_no_length: bool = False  # in pixels, seconds or volts, say
    factor: float = 1.0  # before the unit, as in `z [0.1 um]`

    @classmethod
    def of(cls, heading: str, unit_cell: str = "") -> "Label":
        text = heading.strip().lstrip(_COMMENT_MARKS)[:200]
        name, factor = _without_factor(text)
        words, unit = name_and_unit(name)
        unit_below = unit_in(unit_cell)
        if unit and unit_below and unit != unit_below:
            cause = f"the column {text!r} has {unit_below} as a second unit below it"
            raise ExportError("ambiguous", cause, "Keep the unit that is right")
        bracketed = [*_BRACKETS.findall(text), unit_cell.strip(" [](){}"), *words[1:][-1:]]
        is_no_length = any(word.strip().lower() in NO_LENGTHS for word in bracketed)
        is_no_length |= words[:1] in (["t"], ["time"], ["zeit"])
        unit = unit or unit_below
        role, is_exact = _role(words)
        return cls(text, role, is_exact, unit, is_no_length and not unit, factor)


def _without_factor(heading: str) -> tuple[str, float]:
    """A bare whole number is part of the name, as in `Sensor 10 um`, unless brackets hold it."""
    match = _FACTOR.search(heading)
    if not match or not unit_named(match[3]):
        return heading, 1.0
    if match[2] and match[2].isdigit() and match[0][0] not in "[(/":
        return heading, 1.0
    power = int((match[1] or "0").replace("−", "-"))
    factor = float((match[2] or "1").replace(",", ".")) * 10.0**power
    return f"{heading[: match.start()]} [{match[3]}]", factor


def name_and_unit(heading: str) -> tuple[list[str], str | None]:
    """`Height (µm)`, `z_um`, `z/µm`, `z in mm` and `Raw Micrometer` all name a unit."""
    heading = heading.translate(_WIDE_BRACKETS)
    units = [unit_named(inside.removeprefix("in ")) for inside in _BRACKETS.findall(heading)]
    bare = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", _BRACKETS.sub(" ", heading))
    words = [word for word in re.split(r"[\s_/,:=-]+|\.(?!\d)", bare) if word]
    # A factor, as in `z 0.1 um`, would make the unit a wrong one.
    has_factor = any(re.search(r"\d[.^e]|1?0$", word) for word in words[1:-1])
    for place in range(len(words) - 1, 0, -1):
        unit = unit_named(words[place])
        is_word = unit in ("in", "m") and (place < len(words) - 1 or any(units))
        if unit and not is_word and not has_factor:
            micro = words[place - 1].lower() in ("µ", "μ", "u", "micro")
            units.append(unit_named("".join(words[place - micro : place + 1])))
            words = words[: place - micro] + words[place + 1 :]
            break
    name = [word.casefold() for word in words if word.lower() != "in"]
    return name, next(filter(None, units), None)


def unit_in(cell: str) -> str | None:
    """The unit of a cell that holds nothing else."""
    return unit_named(cell.strip().lstrip("#%/ ").strip("[](){}<> ").removeprefix("in "))


def is_unit_row(cells: list[str]) -> bool:
    """Unlike a title such as `Z unit, mm`, its first word is a unit, or one for no length."""
    filled = [cell.strip() for cell in cells if cell.strip(_COMMENT_MARKS + "-")]
    if not any(map(unit_in, filled)):
        return False
    return (
        bool(unit_in(filled[0])) or filled[0][0] in "[(" or filled[0].lower() in (*NO_LENGTHS, "1")
    )


def split_labels(line: str) -> list[str]:
    """Headings that only blanks set apart, though they may hold blanks themselves."""
    line = line.strip().lstrip("#%/ \t")
    tokens = re.findall(r'"[^"]*"|[\[(][^\[\]()]*[\])]|[^\s\[(]+', line)
    if all(unit_in(token) or token[0] in "[(-" for token in tokens):
        return tokens
    apart = re.split(r"\s{2,}(?![\s\[(])", line)
    if len(apart) > 1 and all(name_and_unit(heading)[1] for heading in apart):
        return apart
    labels: list[str] = []
    for token in tokens:
        goes_on = token[0] in "[(/" or unit_named(token) or token.lower() in _SECOND_WORDS
        # Between units in brackets, `Scan length (mm)` is one heading.
        is_prose = line[-1] in ")]" and token.isalpha() and token.islower() and len(token) > 3
        if labels and (goes_on or (is_prose and labels[-1].isalpha() and len(labels[-1]) > 3)):
            labels[-1] += " " + token
        else:
            labels.append(token.strip('"'))
    return labels


def _role(words: list[str]) -> tuple[Role | None, bool]:
    for role, names in _NAMES.items():
        if "".join(words) in names.split():
            return role, True
    for role in (Role.Z, Role.Y, Role.X):
        if role.value in words:
            return role, False
    for role, known in _WORDS:
        if set(words) & set(known.split()):
            return role, False
    return None, False
