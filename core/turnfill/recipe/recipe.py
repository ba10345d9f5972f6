"""The recipe: checked values, each with its origin."""

import hashlib
from collections.abc import Mapping
from typing import Any, Self

from pydantic import PrivateAttr

from turnfill.data.errors import RecipeError
from turnfill.data.parameters import LENGTHS
from turnfill.recipe.keys import KEYS, AllKeys
from turnfill.recipe.limits import Limit
from turnfill.recipe.merging import folder_terms, is_folder, merged
from turnfill.recipe.name_pattern import IDENTITY

# An entry of `described` that is no key. Its origin is "default", so no job key depends on it.
_DETAILS = "limit_details"


class Recipe(AllKeys):
    """Lengths are given with a unit, as in `Recipe(feed="0.05 mm")`, and read back in µm.
    `limits` holds those of the callouts too."""

    _origins: dict[str, str] = PrivateAttr(default_factory=dict)  # a limit's under `limits.<name>`
    _attachments: dict[str, bytes] = PrivateAttr(default_factory=dict)
    _folder_terms: dict[str, Any] = PrivateAttr(default_factory=dict)

    def __init__(self, /, **written: object) -> None:
        values, origins = merged({}, {}, written, "argument")
        super().__init__(**values)
        self._origins = origins

    def origin(self, key: str) -> str:
        return self._origins.get(key, "default")

    def with_source(self, written: Mapping[str, object], origin: str) -> Self:
        """Takes what `origin` writes, wherever no stronger source has spoken."""
        recipe = self._holding(*merged(dict(self), self._origins, written, origin))
        kept = {key for key in self._attachments if recipe.origin(key) == self.origin(key)}
        recipe._attachments = {key: self._attachments[key] for key in kept}
        recipe._folder_terms = folder_terms(written) if is_folder(origin) else self._folder_terms
        return recipe

    @property
    def identity(self) -> dict[str, str | None]:
        return {key: getattr(self, key) for key in IDENTITY}

    @property
    def attachments(self) -> Mapping[str, bytes]:
        """By key, the content of each named file that has been read."""
        return self._attachments

    def with_attachments(self, contents: Mapping[str, bytes]) -> Self:
        recipe = self._holding(dict(self), self._origins)
        recipe._attachments = {**self._attachments, **contents}
        recipe._folder_terms = self._folder_terms
        return recipe

    def with_header(self, header: Mapping[str, object]) -> Self:
        """Takes what an export states about itself, below all but the folder's settings."""
        try:
            return self.with_source(header, "header") if header else self
        except RecipeError as error:
            remedy = f"{error.remedy.rstrip('.')}, there or in a sidecar"
            raise RecipeError(error.code, f"in the header, {error.cause}", remedy) from None

    @property
    def loosened(self) -> dict[str, Any]:
        """The folder's terms of acceptance that a sidecar or a header has eased or changed."""
        return {
            key: term
            for key, term in self._folder_terms.items()
            if self.origin(key) in ("sidecar", "header") and self._eases(key, term)
        }

    def _eases(self, key: str, term: Any) -> bool:
        table, _, name = key.partition(".")
        if table == "limits":
            (low, high), (was_low, was_high) = (
                self.limits.get(name, Limit()).span,
                Limit(*term).span,
            )
            return low < was_low or high > was_high
        if table == "uncertainty":
            return (self.uncertainty or {}).get(name, 0.0) < term
        value = getattr(self, key)
        return bool(value is None or value > term if key.startswith("max_") else value != term)

    def refuse_if_incomplete(self) -> None:
        """For the recipe of all sources together: one of them may supply what another needs."""
        if self.callouts and self.standard is None:
            cause = "callouts need a standard, since it sets their cut-offs"
            remedy = 'Set standard to "iso21920", or to "iso4288" for a drawing by ISO 1302'
        elif self.mr_level is None and self.limits.keys() & {"Rmr", "Smr"}:
            cause = "a limit on the material ratio needs the level at which it is read"
            remedy = 'Set mr_level, such as "0.5 um below 5 %" or "Rz/4 below 5 %"'
        elif self.judge_restored and not (
            self.prefilter or self.lateral_period_limit or self.transfer
        ):
            cause = "judge_restored is set, but nothing describes the instrument"
            remedy = "Set prefilter, lateral_period_limit or transfer"
        else:
            return
        raise RecipeError("bad_recipe", cause, remedy)

    def described(self) -> dict[str, dict[str, Any]]:
        """Every value and its origin, fit for JSON. Lengths are µm, and say so."""
        described = {
            key: self._entry(key, KEYS[key].is_length, value=value)
            for key, value in dict(self).items()
        }
        for key, content in self._attachments.items():
            described[key]["sha256"] = hashlib.sha256(content).hexdigest()
        limits = {
            name: self._entry(f"limits.{name}", name in LENGTHS, min=limit.min, max=limit.max)
            for name, limit in self.limits.items()
        }
        origins = dict.fromkeys(limit["origin"] for limit in limits.values())
        described["limits"] = {"value": limits, "origin": ", ".join(origins) or "default"}
        details = {
            "shown_in": {name: at.shown_in for name, at in self.limits.items() if at.shown_in},
            "loosened": {key: [term, self.origin(key)] for key, term in self.loosened.items()},
        }
        if any(details.values()):
            described[_DETAILS] = {"value": None, "origin": "default", **details}
        return described

    @classmethod
    def from_described(cls, described: Mapping[str, Mapping[str, Any]]) -> Self:
        details = described.get(_DETAILS, {"shown_in": {}, "loosened": {}})
        entries = {key: described[key] for key in KEYS if key in described}
        limits = entries.pop("limits", {"value": {}})["value"]
        values = {key: entry["value"] for key, entry in entries.items()}
        values["callouts"] = tuple(values.get("callouts") or ()) or None
        values["limits"] = {
            name: Limit(span["min"], span["max"], details["shown_in"].get(name))
            for name, span in limits.items()
        }
        entries |= {f"limits.{name}": entry for name, entry in limits.items()}
        origins = {key: entry["origin"] for key, entry in entries.items()}
        origins |= {key: origin for key, (_, origin) in details["loosened"].items()}
        recipe = cls._holding(values, {key: at for key, at in origins.items() if at != "default"})
        recipe._folder_terms = {key: term for key, (term, _) in details["loosened"].items()}
        return recipe

    @classmethod
    def _holding(cls, values: Mapping[str, Any], origins: dict[str, str]) -> Self:
        recipe = cls.model_construct(**values)
        recipe._origins = origins
        return recipe

    def _entry(self, key: str, is_length: bool, **values: object) -> dict[str, Any]:
        return values | ({"unit": "um"} if is_length else {}) | {"origin": self.origin(key)}
