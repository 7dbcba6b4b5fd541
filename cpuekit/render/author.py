"""What the author's text names, and what can be found wrong with it before anything is fitted."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path, PureWindowsPath
from typing import Any
from urllib.parse import unquote

from PIL import Image

from cpuekit.errors import InputError, Problems
from cpuekit.parameters.paper import CAVEATS, SECTIONS, VALUES
from cpuekit.parameters.schema import Parameters
from cpuekit.render.markdown import Picture, read_author_text
from cpuekit.render.section import NOTHING, Section, block, join
from cpuekit.words import quoted, suggestion

IMAGE_FORMATS = ("PNG", "JPEG", "GIF", "TIFF", "BMP", "WEBP")


def settings(parameters: Parameters) -> Section:
    """What the parameters ask of the paper as a whole."""
    asked = [block("omit", name) for name in parameters.paper.omit]
    asked += [block("written", key) for key in parameters.paper.texts]
    return join([*asked, block("attach") if parameters.appendix.attach else NOTHING])


def check_author_text(parameters: Parameters) -> None:
    """Raises an InputError for every unknown section, caveat or value, and for every image that cannot be shown."""
    paper = parameters.paper
    problems = Problems()
    problems += _unknown("omit", paper.omit, SECTIONS, "section")
    problems += _unknown("notes", paper.notes, SECTIONS, "section")
    # A combined paper also tells the caveats of its series, as "SERIES: caveat".
    inherited = [name for name in paper.replies if name.rpartition(": ")[0].startswith(tuple(parameters.series))]
    codes = [name.rpartition(": ")[2] if name in inherited else name for name in paper.replies]
    problems += _unknown("replies", codes, CAVEATS, "caveat")
    for key, text in paper.texts.items():
        found = read_author_text(text)
        problems += _unknown(key, found.values, VALUES, "value")
        for part in found.parts:
            if isinstance(part, Picture):
                with problems.gathering():
                    open_image(parameters, key, part.path)
    problems.stop_if_any()


def _unknown(key: str, names: Iterable[str], known: Collection[str], what: str) -> list[str]:
    return [
        f"paper.{key}: there is no {what} {quoted(name)}. {suggestion(name, known, what + 's')}"
        for name in names
        if name not in known
    ]


def image_file(parameters: Parameters, key: str, written: str) -> Path:
    """Only from the parameter file's folder or below it, wherever links lead: a paper is handed on to others."""
    folder = parameters.locate(".").resolve()
    try:
        path = parameters.locate(written)
        if not path.exists():
            path = parameters.locate(unquote(written))  # editors write a space as %20
        path = path.resolve()
        is_file = path.is_file()
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"paper.{key}: {quoted(written)} is not the path of an image. Correct it.") from None
    if PureWindowsPath(written).anchor or not path.is_relative_to(folder):
        raise InputError(
            f"paper.{key}: the image {quoted(written)} must be in the parameter file's folder or below it, and be "
            "named by its path from there. Copy it there."
        )
    if not is_file:
        raise InputError(f"paper.{key}: there is no image {quoted(written)}. Paths are relative to the parameter file.")
    return path


def open_image(parameters: Parameters, key: str, written: str) -> Any:

    path = image_file(parameters, key, written)
    try:
        with Image.open(path, formats=IMAGE_FORMATS) as image:
            image.load()
            return image
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError(
            f"paper.{key}: {quoted(written)} cannot be read as an image. Save it as PNG or JPEG, at a size for a page."
        ) from None


def image_files(parameters: Parameters) -> dict[str, Path]:
    """By their paths as written. Those that check_author_text would refuse are left out."""
    files = {}
    for key, text in parameters.paper.texts.items():
        for part in read_author_text(text).parts if "![" in text else []:
            if isinstance(part, Picture):
                with Problems().gathering():
                    files[part.path] = image_file(parameters, key, part.path)
    return files


def with_images_beside(parameters: Parameters) -> tuple[Parameters, dict[str, bytes]]:
    """For parameters that move to another folder: the text as it should read there, and the images to put beside it."""
    places = {}
    copies = {}
    for number, (written, path) in enumerate(image_files(parameters).items(), 1):
        name = re.sub(r"^[0-9]+-", "", re.sub(r"[^A-Za-z0-9.]+", "-", path.name))
        places[written] = f"images/{number}-{name}"
        copies[places[written]] = path.read_bytes()
    if not places:
        return parameters, {}
    paths = re.compile(rf"(\][(:]\s*<?)({'|'.join(map(re.escape, places))})(?=[\s>)]|$)")
    paper = parameters.paper.with_texts(lambda text: paths.sub(lambda link: link[1] + places[link[2]], text))
    return parameters.model_copy(update={"paper": paper}), copies
