"""The keys of a parameter file that the user has settled, on the sheet or with `--set`."""

from dataclasses import dataclass, field
from typing import Any, Self

from cpuekit.errors import InputError
from cpuekit.parameters.data import DATA_TABLES
from cpuekit.parameters.yaml_file import Edits, edited, parse_yaml
from cpuekit.words import quoted

_OF_COLUMNS = ("keep", "derive", "where")  # what follows is the name of a column, which may hold dots


@dataclass(frozen=True)
class Settled:
    species: str | None = None
    edits: Edits = field(default_factory=dict)  # None removes a key

    def __contains__(self, key: str) -> bool:
        place = tuple(key.split("."))
        return any(place[: len(own)] == own for own in self.edits)

    def get(self, key: str) -> Any:
        value: Any = self.over({})
        for step in key.split("."):
            value = value.get(step) if isinstance(value, dict) else None
        return value

    def names(self, key: str) -> list[str]:
        return as_names(self.get(key))

    def over(self, guessed: dict[str, Any]) -> dict[str, Any]:
        for place, value in self.edits.items():
            try:
                guessed = edited(guessed, {place: value})
            except (TypeError, ValueError, AttributeError):
                raise InputError(f"{'.'.join(place)}: what holds it is not a set of keys. Give that whole.") from None
        return guessed

    def also(self, edits: Edits) -> Self:
        """A later edit takes the place of any earlier one of that key, or within it."""
        earlier = {own: value for own, value in self.edits.items() if not any(own[: len(new)] == new for new in edits)}
        return type(self)(self.species, earlier | dict(edits))


def as_names(value: Any) -> list[str]:
    """Of a key that takes one column or several."""
    return [] if value is None else list(map(str, value if isinstance(value, list) else [value]))


def keys(values: dict[str, Any]) -> Edits:
    """From dotted names to places."""
    return {_place(key): value for key, value in values.items()}


def _place(key: str) -> tuple[str, ...]:
    steps = key.split(".")
    last = next((at + 1 for at, step in enumerate(steps) if step in _OF_COLUMNS), len(steps))
    return tuple(key.split(".", last))


def parse_setting(text: str) -> Edits:
    """KEY=VALUE, with any key of a parameter file and a YAML value."""
    key, equals, written = text.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"{quoted(text)}: expected KEY=VALUE, as in data.columns.catch=NUMBER.")
    value = parse_yaml(f"value: {written}", key.strip())[0]["value"]
    place = _place(key.strip())
    if place[0] == "data" and len(place) == 2 and place[1] in DATA_TABLES and isinstance(value, str | list):
        place += ("file",)
    return {place: value}
