"""Takes a part's identity from the path of its export, as in "{part}/{batch}_{serial}.*"."""

import re
from functools import cache

from turnfill.recipe import values

IDENTITY = ("part", "serial", "batch", "machine", "tool")
_TOKEN = re.compile(r"(\{[^{}]*\}|\.\*$|\*|\?)")
_EXAMPLE = 'Write one such as "{part}/{batch}_{serial}.*"'


def parse_pattern(key: str, written: object) -> str:
    pattern = values.text(key, written).replace("\\", "/").removeprefix("./")
    fields = pattern_fields(pattern)
    for field in fields:
        if field not in IDENTITY:
            remedy = values.suggestion(field, IDENTITY)
            raise values.wrong(key, written, f"names {{{field}}}, an unknown field", remedy)
    if not fields or re.search("[{}]", _TOKEN.sub("", pattern)):
        raise values.wrong(key, written, "has no field in a pair of braces", _EXAMPLE)
    if len(set(fields)) < len(fields):
        raise values.wrong(key, written, "names a field twice", "Write * for one of the two")
    if re.search(r"[}*]\{|\}\*", pattern):
        raise values.wrong(key, written, "does not say where a field ends", _EXAMPLE)
    return pattern


def pattern_fields(pattern: str) -> list[str]:
    return [token[1:-1] for token in _TOKEN.findall(pattern) if token.startswith("{")]


def identity_in(path: str, pattern: str) -> dict[str, str]:
    """Empty unless the pattern fits the last parts of `path`, or all of it if it starts with /."""
    names, patterns = f"/{path}".split("/"), pattern.split("/")
    if len(patterns) > len(names):
        return {}
    found: dict[str, str] = {}
    for name, part in zip(names[-len(patterns) :], patterns, strict=True):
        fields = _match(name, [token for token in _TOKEN.split(part) if token])
        if fields is None:
            return {}
        found |= fields
    return found


def _match(name: str, tokens: list[str]) -> dict[str, str] | None:
    """Each field is as short as it can be. A regular expression could take hours to give up."""

    @cache
    def rest(index: int, at: int) -> dict[str, str] | None:
        if index == len(tokens):
            return {} if at == len(name) else None
        token = tokens[index]
        is_field = token.startswith("{")
        if token == ".*":  # the last suffix, so that a serial may hold dots
            return {} if at == name.rfind(".") else None
        if is_field or token == "*":
            ends = range(at + is_field, len(name) + 1)
        elif token == "?" or name[at : at + len(token)].lower() == token.lower():
            ends = range(at + len(token), min(at + len(token), len(name)) + 1)
        else:
            return None
        for end in ends:
            if (found := rest(index + 1, end)) is not None:
                return {token[1:-1]: name[at:end]} | found if is_field else found
        return None

    return rest(0, 0)
