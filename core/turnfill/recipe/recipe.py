"""The recipe: checked values, each with its origin."""

import hashlib
from collections.abc import Mapping
from typing import Any, Self

from pydantic import PrivateAttr

from turnfill.data.errors import RecipeError
from turnfill.data.parameters import LENGTHS
from turnfill.recipe.keys import KEYS, AllKeys, by_key
from turnfill.recipe.limits import Limit, parse_limit, written_limits
from turnfill.recipe.name_pattern import IDENTITY

# Strongest first. A folder's settings, whose origin is the path of their file, come next.
_RANKS = ("argument", "flag", "environment", "sidecar", "name_pattern", "header")


class Recipe(AllKeys):
    """Lengths are given with a unit, as in `Recipe(feed="0.05 mm")`, and read back in µm."""

    _origins: dict[str, str] = PrivateAttr(default_factory=dict)  # a limit's under `limits.<name>`
    _attachments: dict[str, bytes] = PrivateAttr(default_factory=dict)

    def __init__(self, /, **written: object) -> None:
        values, origins = _merged({}, {}, written, "argument")
        super().__init__(**values)
        self._origins = origins

    def origin(self, key: str) -> str:
        return self._origins.get(key, "default")

    def with_source(self, written: Mapping[str, object], origin: str) -> Self:
        """Takes what `origin` writes, wherever no stronger source has spoken."""
        merged = self._holding(*_merged(dict(self), self._origins, written, origin))
        kept = {key for key in self._attachments if merged.origin(key) == self.origin(key)}
        merged._attachments = {key: self._attachments[key] for key in kept}
        return merged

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
        return recipe

    def with_header(self, header: Mapping[str, object]) -> Self:
        """Takes what an export states about itself, below all but the folder's settings."""
        try:
            return self.with_source(header, "header") if header else self
        except RecipeError as error:
            remedy = f"{error.remedy.rstrip('.')}, there or in a sidecar"
            raise RecipeError(error.code, f"in the header, {error.cause}", remedy) from None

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
        return described | {"limits": {"value": limits, "origin": ", ".join(origins) or "default"}}

    @classmethod
    def from_described(cls, described: Mapping[str, Mapping[str, Any]]) -> Self:
        entries = {key: described[key] for key in KEYS if key in described}
        limits = entries.pop("limits", {"value": {}})["value"]
        values = {key: entry["value"] for key, entry in entries.items()}
        values["limits"] = {name: Limit(span["min"], span["max"]) for name, span in limits.items()}
        entries |= {f"limits.{name}": entry for name, entry in limits.items()}
        origins = {key: entry["origin"] for key, entry in entries.items()}
        return cls._holding(values, {key: at for key, at in origins.items() if at != "default"})

    @classmethod
    def _holding(cls, values: Mapping[str, Any], origins: dict[str, str]) -> Self:
        recipe = cls.model_construct(**values)
        recipe._origins = origins
        return recipe

    def _entry(self, key: str, is_length: bool, **values: object) -> dict[str, Any]:
        return values | ({"unit": "um"} if is_length else {}) | {"origin": self.origin(key)}


def _merged(
    values: Mapping[str, Any],
    origins: Mapping[str, str],
    written: Mapping[str, object],
    origin: str,
) -> tuple[dict[str, Any], dict[str, str]]:
    """A value that loses is not parsed, so that a flag can overrule a wrong one."""
    values, origins = dict(values), dict(origins)

    def claim(key: str) -> bool:
        if key in origins and _rank(origins[key]) <= _rank(origin):
            return False
        origins[key] = origin
        return True

    settings = by_key(written)
    limits = dict(values.get("limits", {}))
    for name, limit in written_limits(settings.pop("limits", None)).items():
        if claim(f"limits.{name}"):
            limits[name] = parse_limit(name, limit)
    values["limits"] = {name: limit for name, limit in sorted(limits.items()) if limit}
    values |= {key: KEYS[key].parse(key, value) for key, value in settings.items() if claim(key)}
    return values, origins


def _rank(origin: str) -> int:
    return _RANKS.index(origin) if origin in _RANKS else len(_RANKS)
