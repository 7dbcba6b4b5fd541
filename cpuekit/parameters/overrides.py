"""Keys laid over those of a parameter file, as its `runs` and its `alternatives` lay them."""

from typing import Any

from cpuekit.parameters.data import DATA_TABLES

# One factor, selector, group, series or mesh is replaced whole: half of one and half of another would mean neither.
_REPLACED_WHOLE = ("factors", "keep", "groups", "series", "alternatives")


def overridden(base: dict[str, Any], overrides: dict[str, Any], parent: str = "") -> dict[str, Any]:
    """Mappings merge, anything else replaces, and an empty value or mapping removes the key."""
    merged = dict(base)
    for key, value in overrides.items():
        if parent == "keep":  # these are column names, which ignore case
            key = next((have for have in merged if have.strip().casefold() == key.strip().casefold()), key)
        old = merged.get(key)
        if parent == "data" and key in DATA_TABLES:
            old, value = ({"file": table} if isinstance(table, str | list) else table for table in (old, value))
        is_whole = parent in _REPLACED_WHOLE or key == "spatial"
        is_selector = parent == "keep" or (parent, key) == ("data", "years")
        if is_selector and isinstance(old, list) and len(old) == 1:
            old = old[0]
        if value in (None, {}) and key in merged:
            del merged[key]
        elif is_selector and old is not None and _only_excludes(value):  # "without 2015" brings no other year back
            merged[key] = [*_as_list(old), *_as_list(value)]
        elif isinstance(value, dict) and isinstance(old, dict) and "not" not in old and not is_whole:
            merged[key] = overridden(old, value, key)
        else:
            merged[key] = value
    return merged


def _as_list(selector: Any) -> list[Any]:
    return selector if isinstance(selector, list) else [selector]


def _only_excludes(selector: Any) -> bool:
    return all(isinstance(item, dict) and list(item) == ["not"] for item in _as_list(selector))
