"""What the lines around a table state: settings of the recipe, units, steps, scales and sizes."""

import re

from turnfill.formats.header import fits_key, is_setting
from turnfill.formats.tables.labels import NO_LENGTHS, unit_in
from turnfill.formats.tables.statements import Statements
from turnfill.recipe.keys import KEYS, key_spelled
from turnfill.recipe.values import positive_length

_STATEMENT = re.compile(
    r"[#%/;!\s]*(?P<name>[^\W\d][\w\-. ]{0,40}?)\s*(?:[\[(](?P<unit>[^\])]{1,20})[\])])?"
    r"\s*(?:[:：=\t]+|\s(?=-?[\d.]))\s*(?P<value>\S.{0,300})"
)
_ASSIGNS = re.compile(r"[:：=]\s*\S")
_LIST_VALUED = re.compile(r"\W*(?:limits|callouts|uncertainty|columns)\s*[:=]", re.IGNORECASE)
_UNIT_SUFFIX = re.compile(r"(.+)_(um|µm|mm|nm)")
_PER_POINT = re.compile(r"\s*/\s*(?:sample|pixel|px|point|digit|count|lsb)$", re.IGNORECASE)
_NUMBER = r"\d*[.,]?\d+(?:[eE][-+]?\d+)?"
_PAIR = re.compile(rf"\(?({_NUMBER})\s*(\w*?)\s*(?:[x×*]|, )\s*({_NUMBER})\)?\s*(\w*)")
# No step is a thousand µm, and no field a thousand mm.
_NO_THOUSANDS = re.compile(r"(?<=\d),(?=\d{3} ?[uµμm]m$)")
_BARE_SIZE = re.compile(r"[#%\s]*(\d{1,5})\s*[\s,x×]\s*(\d{1,5})(?: (?:points|pixels|px))?")
_UNIT_IN_WORDS = re.compile(
    r"\W*(?:all |alle )?(?:(?P<heights>z|heights?|höhen?)(?: data| values| map)?|values|data|werte)"
    r"(?: are)?(?:\s+in\s|\s*[\[(:=])\s*(?P<unit>[^\s\])]{1,12})[\])]?",
    re.IGNORECASE,
)
_NEXT_STATEMENT = re.compile(
    r"(?:[,;\t]|(?<=[nuµμm]m) )(?=\s*[^\W\d][\w ]{0,40}[:=])|(?<=\d) (?=[^\W\d]\w{0,40}=)"
)
_COUNTED = re.compile(r"\b([1-9]\d{0,5}) (rows|columns|cols)\b", re.IGNORECASE)
_FACTOR_AND_UNIT = re.compile(rf"({_NUMBER}) ?(\D+)")
_COUNT = re.compile(r"(\d{1,9})(?: ?(?:px|pixels?|points))?", re.IGNORECASE)


def _along(axis: str, words: str) -> str:
    return f"{axis}_?(?:{words})|(?:{words})_?{axis}"


_STEP = (
    "spacing|step|step_size|pixel_size|pitch|increment|interval|delta|δ|calibration|sampling"
    "|schrittweite|punktabstand"
)
_POINTS = "pixels|points|num_?points|samples|count"
# By what a name means, in the order in which they are tried. Gwyddion's are in its languages.
_NAMES = {
    "feed": "vorschub|feed_per_revolution|feed_rate",
    "spacing": f"dx|{_along('x', _STEP)}|pixel_(?:size|spacing|pitch)|step_size|punktabstand"
    "|schrittweite|cell_?size"
    "|(?:sampling|sample|point|lateral)_(?:interval|spacing|distance|step)",
    "spacing_y": f"dy|{_along('y', _STEP)}|zeilenabstand"
    "|(?:line|row|profile)_(?:spacing|pitch|distance|interval|step)",
    "both_steps": _along("xy", _STEP),
    "x_pitch": _along("x", "resolution|scale"),
    "y_pitch": _along("y", "resolution|scale"),
    "x_field": _along("x", "range"),
    "y_field": _along("y", "range"),
    "field": "field_of_view|fov|(?:scan|field)_(?:size|area)|messfeld",
    "x_unit": f"{_along('x', 'units?')}|(?:lateral|xy)_units?",
    "z_unit": f"{_along('z', 'units?')}|(?:value|height|data)_units?|unit_data|einheiten|unités"
    "|jednotky_hodnot|unità_valore|値の単位|값_단위|unidades_de_valor|единицы_измерения",
    "unit": "unit|einheit",
    "z_scale": f"{_along('z', 'scale|scaling|factor|scale_factor|multiplier|calibration')}"
    f"|{_along('z', 'faktor|skalierung|lsb')}|height_(?:scale|factor|conversion_factor)",
    "gap_mark": "(?:no_?data|invalid|missing|bad|void|nan|undefined)(?:_data|_point|_pixel)?"
    "_(?:value|marker|code)|nodata|fill_value",
    "any_scale": "scale_factor|scaling_factor|multiplier|faktor",
    "channel": "channel|kan[aá]l|canale?|チャネル|채널|канал|output_image_data",
    "width": "(?:image_)?width|breite|šířka|anchura|largeur|larghezza|幅|폭|largura|ширина|"
    + _along("x", "size|length"),
    "height": "(?:image_)?height|höhe|výška|altura|hauteur|altezza|高さ|높이|высота|"
    + _along("y", "size|length"),
    "x_count": f"horizontal|nx|xres|{_along('x', _POINTS)}",
    "y_count": f"vertical|ny|yres|{_along('y', _POINTS)}",
    "columns": "(?:n_?|num_?|number_of_)?(?:columns|cols)|spalten"
    "|(?:points|samples|pixels)_per_(?:line|row|profile)",
    "rows": "(?:n_?|num_?|number_of_)?rows|zeilen",
    "lines": "(?:n_?|num_?|number_of_)?(?:lines|profiles)",
    "points": "(?:n_?|num_?|no_|(?:number|no)_of_|total_|data_)?(?:data_)?(?:points|samples)"
    "|point_count|(?:anzahl_)?(?:mess)?punkte",
    "shape": "(?:(?:image|matrix|array|data|grid|map)_)?(?:size|shape|dimensions|resolution)"
    "|pixels|matrix|grid",
}
_MEANINGS = {meaning: re.compile(names) for meaning, names in _NAMES.items()}


def read_titles(rows: list[list[str]], delimiter: str | None) -> Statements:
    """Of two statements about one thing, the later counts."""
    stated = Statements()
    for cells in rows:
        is_comment = cells[0].lstrip('" \t').startswith(("#", "%", "//"))
        for line in _readings(cells[:8], delimiter):
            _take_unnamed_size(stated, line)
            _take_unit_in_words(stated, line)
            if match := _STATEMENT.match(line):
                value = " ".join(match["value"].split())
                value = value if _LIST_VALUED.match(line) and value[0] != '"' else value.strip('"')
                _take(stated, match["name"].strip(), value, match["unit"], is_comment)
    return stated


def _readings(cells: list[str], delimiter: str | None) -> list[str]:
    """`feed: 0,05 mm` is one statement even where commas split it, and `feed,0.05,mm` is too."""
    cells = [cell.strip()[:1000] for cell in cells if cell.strip()]
    if delimiter == " " and len(cells) > 1:
        return [" ".join(cells)]
    if cells and _LIST_VALUED.match(cells[0]):
        return [(delimiter or ",").join(cells)]
    if cells and _ASSIGNS.search(cells[0]) and (delimiter == "," or len(cells) == 1):
        return _NEXT_STATEMENT.split(",".join(cells))
    if delimiter == "," and len(cells) > 2 and cells[1].isdigit() and cells[2][0].isdigit():
        cells = [cells[0], ",".join(cells[1:3]), *cells[3:]]
    return [cell for cell in cells if _ASSIGNS.search(cell)] or ["\t".join(cells)]


def _take(stated: Statements, written: str, value: str, unit: str | None, is_comment: bool) -> None:
    if suffixed := _UNIT_SUFFIX.fullmatch(written.replace(" ", "_").lower()):
        written, unit = written[: len(suffixed[1])], suffixed[2]
    if unit and value[-1:].isdigit():
        value = f"{value} {unit.removeprefix('->').strip()}"
    name = key_spelled(written.replace(".", " "))
    if name in ("resolution", "x_resolution", "y_resolution") and _PER_POINT.search(value):
        name = "dy" if name[0] == "y" else "dx"
    if name == "z_resolution" and _PER_POINT.search(value):
        name = "z_scale"
    if name == "units" and unit_in(value):
        stated.settings.setdefault("x_unit", value)
        stated.settings.setdefault("z_unit", value)
    if name in KEYS and is_setting(name, plain := _PER_POINT.sub("", value), written, is_comment):
        stated.settings[name] = plain
        stated.other_unit = "" if name == "z_unit" else stated.other_unit
        return
    meanings = (meaning for meaning, names in _MEANINGS.items() if names.fullmatch(name))
    meaning = name if name in ("spacing", "spacing_y") else next(meanings, "")
    if count := _COUNT.fullmatch(value):
        _take_count(stated, meaning, int(count[1]))
    _take_meaning(stated, meaning, _PER_POINT.sub("", value))


def _take_unnamed_size(stated: Statements, line: str) -> None:
    """Such as `120 16`, in either order, or `16 rows, 120 columns`."""
    if pair := _BARE_SIZE.fullmatch(line):
        stated.unnamed_size = int(pair[1]), int(pair[2])
    for count, side in _COUNTED.findall(line):
        stated.counts.setdefault("rows" if side.lower() == "rows" else "columns", int(count))


def _take_unit_in_words(stated: Statements, line: str) -> None:
    if (match := _UNIT_IN_WORDS.fullmatch(line)) and (unit := unit_in(match["unit"])):
        if match["heights"]:
            stated.unit_of_heights = unit
        else:
            stated.unit_of_values = unit


def _take_count(stated: Statements, meaning: str, count: int) -> None:
    sides = {"width": "columns", "x_count": "columns", "height": "rows", "y_count": "rows"}
    side, is_sure = sides.get(meaning, meaning), meaning not in ("width", "height")
    if meaning == "lines":
        stated.counts["lines"] = count
    if count and side in ("points", "rows", "columns") and (is_sure or not stated.counts_are_sure):
        stated.counts[side] = count
        stated.counts_are_sure |= is_sure and side != "points"
        stated.counts_are_by_axis |= meaning in sides


def _take_meaning(stated: Statements, meaning: str, value: str) -> None:
    if meaning in ("spacing", "spacing_y", "both_steps") or value.endswith("mm"):
        value = _NO_THOUSANDS.sub(".", value)
    pair, scaled = _PAIR.fullmatch(value), _FACTOR_AND_UNIT.fullmatch(value)
    if meaning == "channel":
        stated.channel = value
    elif meaning in ("width", "height") and fits_key("spacing", value):
        stated.sizes_um[meaning] = positive_length(meaning, value)
    elif meaning in ("x_pitch", "y_pitch") and fits_key("spacing", value):
        stated.pitches_um[meaning] = positive_length(meaning, value)
    elif meaning in ("x_field", "y_field") and fits_key("spacing", value):
        stated.field_um[meaning] = positive_length(meaning, value)
    elif meaning in ("field", "shape") and pair and unit_in(pair[4]):
        _take_meaning(stated, "x_field", f"{pair[1]} {pair[2] or pair[4]}")
        _take_meaning(stated, "y_field", f"{pair[3]} {pair[4]}")
    elif meaning == "shape" and pair and pair[1].isdigit() and pair[3].isdigit():
        stated.unnamed_size = int(pair[1][:9]), int(pair[3][:9])
        for side, count in zip(("width", "height"), stated.unnamed_size, strict=True):
            _take_count(stated, side, count)
        stated.counts_are_by_axis = False
    elif meaning == "gap_mark" and re.fullmatch(f"[-+]?{_NUMBER}", value):
        stated.gap_mark = float(value.replace(",", "."))
    elif meaning in ("spacing", "both_steps") and pair:
        _take_meaning(stated, "spacing", f"{pair[1]} {pair[2] or pair[4]}".strip())
        _take_meaning(stated, "spacing_y", f"{pair[3]} {pair[4]}".strip())
    elif meaning == "both_steps":
        _take_meaning(stated, "spacing", value)
        _take_meaning(stated, "spacing_y", value)
    elif meaning in ("spacing", "spacing_y") and re.fullmatch(_NUMBER, value):
        stated.bare_steps[meaning] = value
    elif meaning == "z_scale" and (fits_key("spacing", value) or re.fullmatch(_NUMBER, value)):
        stated.z_scale, stated.scale_is_sure = value if re.search("[1-9]", value) else "", True
    elif meaning == "any_scale" and re.fullmatch(_NUMBER, value) and not stated.z_scale:
        _take_meaning(stated, "z_scale", value)
        stated.scale_is_sure = False
    elif meaning in ("z_unit", "unit") and scaled and unit_in(scaled[2]):
        _take_meaning(stated, "z_scale", scaled[1])
        _take_meaning(stated, "z_unit", scaled[2])
    elif meaning in ("z_unit", "unit") and unit_in(value):
        stated.settings["z_unit"], stated.other_unit = value, ""
    elif meaning in ("z_unit", "unit") and value.lower() in NO_LENGTHS:
        stated.settings.pop("z_unit", None)
        stated.other_unit = value
    elif meaning in KEYS and meaning != "columns" and fits_key(meaning, value):
        stated.settings[meaning] = value
