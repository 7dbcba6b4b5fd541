"""Names in any script: each character is drawn with an installed font that has it."""

from contextlib import suppress
from functools import cache

from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, findSystemFonts, fontManager, get_font
from matplotlib.text import Text

FONT = "DejaVu Sans"  # it comes with matplotlib


@cache
def _family_with(character: str) -> str | None:
    for path in [findfont(FONT), *_installed()]:
        with suppress(RuntimeError, OSError):  # a damaged font, or one of bitmaps
            if (font := get_font(path)).get_char_index(ord(character)) and font.scalable:
                if font.family_name not in fontManager.get_font_names():  # installed since matplotlib made its list
                    fontManager.addfont(path)
                return font.family_name
    return None


@cache
def _installed() -> list[str]:
    return sorted(findSystemFonts(), key=lambda path: ("sans" not in path.lower(), path))


def _unusual(text: Text) -> list[str]:
    return [own for own in text.get_text() if own > "ÿ" and own not in "−–…" and not own.isspace()]


def use_other_fonts(figure: Figure) -> None:
    for text in figure.findobj(Text):
        if families := [family for own in _unusual(text) if (family := _family_with(own))]:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))


def undrawable(figure: Figure) -> str:
    return without_font("".join(own for text in figure.findobj(Text) for own in _unusual(text)))


def without_font(characters: str) -> str:
    return "".join(own for own in dict.fromkeys(characters) if not _family_with(own))
