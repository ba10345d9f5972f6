"""Lays simulated heights out in a random mix of the forms that tables come in."""

from dataclasses import dataclass, field

import numpy as np

UM_PER = {"um": 1.0, "µm": 1.0, "mm": 1e3, "nm": 1e-3, "m": 1e6}
TITLES = [
    *("Part: Shaft 7", "Serial|SN-00412", "Tool|Profile", "Reference|Internal", "Machine: NT9100"),
    *("Standard|ISO 4287", "Model|Contour GT", "Batch|12", "Date|2024-05-06 10:00", "Zoom|20"),
    *("Operator: R. 2", "Ra|1.2|um", "Minimum value|-1.1", "Stage|12.5|3.25", "# saved today"),
]
GAP_WORDS = ["", "NaN", "nan", "NA", "---", "No Data", "#N/A", "BAD"]
GAP_NUMBERS = ["-9999", "99999.9", "-32768", "1.7e308", "-2147483648", "-777777"]


@dataclass
class Layout:
    """`|` stands for the delimiter in `lines` until the file is written."""

    rng: np.random.Generator
    z_um: np.ndarray = field(init=False)
    steps_um: tuple = field(init=False)  # of x, and of a map's y
    lines: list = field(default_factory=list)
    recipe: dict = field(default_factory=dict)

    def __post_init__(self):
        self.delimiter = self.pick(",", ";", "\t", " ")
        self.has_commas = self.delimiter != "," and self.chance(0.3)
        self.x_unit, self.z_unit = self.pick("um", "µm", "mm"), self.pick(*UM_PER)
        self.gap = self.pick(*GAP_WORDS[self.delimiter == " " :], *GAP_NUMBERS)
        if self.gap in GAP_NUMBERS and self.z_unit == "nm":
            self.gap = "-2147483648"  # the others could be heights
        self.lines += list(self.rng.permutation(TITLES)[: self.pick(0, 0, 1, 3, 9)])
        self.pick(self._profile, self._profile, self._point_list, self._matrix, self._matrix)()
        self.lines += self.pick([], [], [], [""], ["", "End of data"], ["# Ra: 0.41 um"])

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def chance(self, share):
        return self.rng.random() < share

    def content(self):
        end = self.pick("\n", "\r\n")
        text = end.join([*self.lines, ""]).replace("|", self.delimiter)
        return text.encode(self.pick("utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"))

    def _surface(self, *shape):
        self.steps_um = (self.pick(0.5, 1.0, 1.17, 1.634), self.pick(0.5, 1.17, 2.0))[: len(shape)]
        phase = np.arange(shape[-1]) / self.rng.uniform(8, 40) % 1
        z = self.pick(0.05, 1, 8) * ((2 * phase - 1) ** 2 + self.rng.normal(0, 0.04, shape))
        z += self.pick(0, 0, -0.4, 35) + self.pick(0, 0, 0.02) * np.arange(shape[-1])
        hidden = self.pick(phase < 0, phase < 0.15, self.rng.random(shape) < 0.1)
        self.z_um = np.where(hidden, np.nan, z.round(4))

    def _number(self, value, digits=".9g"):
        return f"{value:{digits}}".replace(".", "," if self.has_commas else ".")

    def _heights(self, z_um):
        return [self.gap if z != z else self._number(z / UM_PER[self.z_unit]) for z in z_um]

    def _positions(self, places, step_um, start_um=0.0, digits=".9g"):
        scale = UM_PER[self.x_unit]
        return [self._number((start_um + step_um * place) / scale, digits) for place in places]

    def _state_steps(self):
        names = self.pick(("spacing", "spacing_y"), ("# dx", "# dy"), ("X Step", "Y Step"))
        for name, step in zip(names, self.steps_um, strict=False):
            if "spacing" in name:
                self.recipe[name] = f"{step} um"
            else:
                self.lines.append(f"{name}: {self._number(step)} um")

    def _profile(self):
        self._surface(int(self.rng.integers(60, 500)))
        z_um, kept = self.z_um, np.arange(len(self.z_um))
        if self.chance(0.25):
            self._state_steps()
            self.gap = self.gap or "NaN"
            return self._list({"z": self._heights(z_um)}, kept)
        if self.chance(0.4):
            kept = np.flatnonzero(~np.isnan(z_um))
            self.z_um = z_um[kept[0] : kept[-1] + 1]
        decimals = self.pick(0, 1, 3) + 3 * (self.x_unit == "mm")
        digits = f".{decimals}f" if self.steps_um[0] > 1 and self.chance(0.4) else ".9g"
        kept = kept[:: self.pick(1, 1, 1, -1)]
        columns = {"x": self._positions(kept, self.steps_um[0], self.pick(0, 0, -310.0), digits)}
        if self.chance(0.15):
            columns["y"] = self._positions(0 * kept, 0, 7.5)
        return self._list(columns | {"z": self._heights(z_um[kept])}, kept)

    def _point_list(self):
        self._surface(int(self.rng.integers(5, 14)), int(self.rng.integers(20, 50)))
        rows, columns = np.indices(self.z_um.shape).reshape(2, -1)
        order = self.pick(np.lexsort((columns, rows)), np.lexsort((rows, columns)))
        rows, columns = rows[order], columns[order]
        shake = self.pick(0, 0, 0.01) * self.rng.uniform(-1, 1, (2, len(order)))
        x = self._positions(columns + shake[0], self.steps_um[0], self.pick(0, -3591.5))
        y = self._positions(rows + shake[1], self.steps_um[1], self.pick(0, 978.0))
        self._list({"x": x, "y": y, "z": self._heights(self.z_um[rows, columns])}, order)

    def _list(self, columns, places):
        units = {"x": self.x_unit, "y": self.x_unit, "z": self.z_unit}
        style = self.pick("{}_{}", "{} [{}]", "{} ({})", "{}/{}", "titles", "none", "recipe")
        if style not in ("titles", "none") and self.chance(0.2):
            columns = {name: columns[name] for name in self.rng.permutation(list(columns))}
        names = [style.format(name, units[name]) if "{" in style else name for name in columns]
        cells = list(columns.values())
        if "{" in style and self.chance(0.2):
            names.append("Intensity")
            cells.append([str(level) for level in self.rng.integers(20, 250, len(places))])
        numbering = self.pick(None, None, None, "No.", "pandas", "R") if "{" in style else None
        if numbering == "pandas" and self.delimiter == " ":
            numbering = "R"
        if numbering:
            names[:0] = {"No.": ["No."], "pandas": [""], "R": []}[numbering]
            names = [f'"{name}"' for name in names] if numbering == "R" else names
            form = '"{}"' if numbering == "R" else "{}"
            cells.insert(
                0, [form.format(row + (numbering != "pandas")) for row in range(len(places))]
            )
        if style == "titles":
            self.lines += [f"X unit: {self.x_unit}", f"Z unit: {self.z_unit}"]
        elif style == "none":
            self.recipe |= {"x_unit": self.x_unit, "z_unit": self.z_unit}
        elif style == "recipe":
            self.recipe["columns"] = ",".join(f"{name}_{units[name]}" for name in columns)
        self.lines += self.pick([], [], [], [f"Points: {len(places)}"], [str(len(places))])
        self.lines += [] if style in ("none", "recipe") else ["|".join(names)]
        ending = self.pick("", "", "", "|")
        self.lines += ["|".join(row) + ending for row in zip(*cells, strict=True)]

    def _matrix(self):
        self._surface(int(self.rng.integers(9, 30)), int(self.rng.integers(16, 50)))
        (rows, columns), z_um = self.z_um.shape, self.z_um
        y, x = np.ogrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j]
        z_um[self.pick([], [], x**2 + y**2 > 0.8, [0, 1], [-1], [4, 5])] = np.nan
        z_um[:, self.pick([], [], [], [0], [0, 1, 2], [-1])] = np.nan
        # With no count, nothing tells a last column of empty cells from a last delimiter.
        is_counted = self.chance(0.5) or (not self.gap and np.isnan(z_um[:, -1]).all())
        edges = self.pick(None, None, None, "pandas", "R", "names", "positions")
        if edges == "positions":
            self.lines.append(f"X unit: {self.x_unit}")
        elif self.chance(0.3):
            self.lines.append(f"# Width: {self._number(columns * self.steps_um[0])} µm")
            self.lines.append(f"# Height: {self._number(rows * self.steps_um[1])} µm")
        else:
            self._state_steps()
        self.lines += [f"Horizontal|{columns}", f"Vertical|{rows}"] * bool(is_counted)
        corner = "" if self.delimiter == " " else "|"
        across = "|".join(self._positions(range(columns), self.steps_um[0]))
        top, left = {
            None: (None, [""] * rows),
            "pandas": (corner + "|".join(map(str, range(columns))), range(rows)),
            "R": (
                self.pick("", '""|') + "|".join(f'"V{at + 1}"' for at in range(columns)),
                [f'"{at + 1}"' for at in range(rows)],
            ),
            "names": (None, [f"Row{at + 1}" for at in range(rows)]),
            "positions": (
                self.pick(corner, "y\\x|") + across,
                self._positions(range(rows), self.steps_um[1]),
            ),
        }[edges]
        top, left = [top] if top else [], [f"{name}|" if edges else "" for name in left]
        body = [name + "|".join(self._heights(row)) for name, row in zip(left, z_um, strict=True)]
        blocks = [["# Channel: Height", f"# Value units: {self.z_unit}", *top, *body]]
        if self.chance(0.25):
            light = self.rng.integers(20, 250, z_um.shape).astype(str)
            body = [name + "|".join(row) for name, row in zip(left, light, strict=True)]
            blocks.insert(self.pick(0, 1), ["# Channel: Intensity", *top, *body])
        self.lines += [line for block in blocks for line in block]
