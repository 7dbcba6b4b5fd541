"""The lines of a commented parameter file."""

from typing import Any

from cpuekit.parameters.write import as_yaml

# How a remark starts. The last two are also said on screen.
GUESS, CHOSEN, ASK = "guess", "CHOSEN", "ASK"


def comment(depth: int, text: str) -> str:
    return f"{'  ' * depth}# " + "".join(char if char.isprintable() else " " for char in text)


def line(depth: int, key: str, value: Any, remark: str = "", off: bool = False) -> str:
    """`off` writes it as a comment, for the user to switch on."""
    text = f"{as_yaml(key, inline=True)}: {as_yaml(value, inline=True)}"
    text = comment(depth, text) if off else "  " * depth + text
    return f"{text:<38} {comment(0, remark)}" if remark else text


def guessed(others: list[str]) -> str:
    return f"{GUESS}; or {', '.join(others[:5])}" if others else GUESS


def remarks(lines: list[str], kind: str) -> list[str]:
    return [own.partition(f"# {kind}: ")[2] for own in lines if f"# {kind}: " in own]
