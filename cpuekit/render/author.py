"""The author's texts and pictures as sections, whether from the parameter file or from a notebook's cells."""

import base64
import io
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any
from urllib.parse import unquote

from PIL import Image, ImageDraw, ImageOps

from cpuekit.errors import InputError, Problems
from cpuekit.parameters.paper import CAVEATS, SECTIONS
from cpuekit.parameters.schema import Parameters
from cpuekit.render.markdown import AuthorText, Picture, read_author_text
from cpuekit.render.section import IN_A_CELL, NOTHING, PAGE_PIXELS, UNUSED, Section, block, code, html, join
from cpuekit.words import quoted, suggestion

IMAGE_FORMATS = ("PNG", "JPEG", "GIF", "TIFF", "BMP", "WEBP")
_NO_PICTURE = "This picture could not be shown."
_MOST_PIXELS = 2000  # along a side: 300 to the inch across a page
_TALLEST = 430  # CSS pixels, half a page, for a picture whose width is not given


def settings(parameters: Parameters) -> Section:
    """What the parameters ask of the paper as a whole."""
    asked = [block("omit", name) for name in parameters.paper.omit]
    asked += [block("written", key) for key in parameters.paper.texts]
    return join([*asked, block("attach") if parameters.appendix.attach else NOTHING])


def check_author_text(parameters: Parameters) -> None:
    """Raises an InputError for every unknown section or caveat."""
    paper = parameters.paper
    problems = Problems()
    problems += _unknown("omit", paper.omit, SECTIONS, "section")
    problems += _unknown("notes", paper.notes, SECTIONS, "section")
    # A combined paper also tells the caveats of its series, as "SERIES: caveat".
    inherited = [name for name in paper.replies if name.rpartition(": ")[0].startswith(tuple(parameters.series))]
    codes = [name.rpartition(": ")[2] if name in inherited else name for name in paper.replies]
    problems += _unknown("replies", codes, CAVEATS, "caveat")
    problems.stop_if_any()


def _unknown(key: str, names: Iterable[str], known: Collection[str], what: str) -> list[str]:
    return [
        f"paper.{key}: there is no {what} {quoted(name)}. {suggestion(name, known, what + 's')}"
        for name in names
        if name not in known
    ]


def image_file(folder: Path, written: str) -> Path:
    """Only from that folder or below it, wherever links lead: a paper is handed on to others."""
    try:
        path = folder / written.replace("\\", "/")
        if not path.exists():
            path = folder / unquote(written).replace("\\", "/")  # editors write a space as %20
        path = path.resolve()
        is_file = path.is_file()
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{quoted(written)} is not the path of an image. Correct it.") from None
    if PureWindowsPath(written).anchor or not path.is_relative_to(folder.resolve()):
        raise InputError(
            f"The image {quoted(written)} must be in the folder of the file that names it, or below, and be named by "
            "its path from there. Copy it there."
        )
    if not is_file:
        raise InputError(f"There is no image {quoted(written)}. Paths are relative to the file that names it.")
    return path


def _open_image(folder: Path, written: str, pasted: Mapping[str, Any]) -> Any:
    source: Path | io.BytesIO
    if attached := pasted.get(unquote(written.removeprefix("attachment:"))):
        source = io.BytesIO(base64.b64decode(next(iter(attached.values()))))
    else:
        source = image_file(folder, written)
    try:
        with Image.open(source, formats=IMAGE_FORMATS) as image:
            image.load()
            return image
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError(
            f"{quoted(written)} cannot be read as an image. Save it as PNG or JPEG, at a size for a page."
        ) from None


def _missing_image() -> Any:
    """It keeps the figure's caption and number, in every format."""
    image = Image.new("RGB", (PAGE_PIXELS * 2, 160), "#eeeeee")
    ImageDraw.Draw(image).text((PAGE_PIXELS, 80), _NO_PICTURE, "black", anchor="mm", font_size=40)
    return image


def authored(parameters: Parameters, key: str) -> Section:
    """The author's Markdown under paper.KEY, such as 'discussion' or 'replies.design'; nothing if there is none."""
    if key not in parameters.paper.texts:
        return NOTHING
    found = read_author_text(parameters.paper.texts[key])
    return _sections(found, f"paper.{key}", parameters.locate("."), {}).changed(author_key=key) + settings(parameters)


def markdown_cell(
    text: str, label: str = "a cell", folder: Path = Path(), pasted: Mapping[str, Any] | None = None
) -> Section:
    """`pasted` holds the cell's attachments."""
    return _sections(read_author_text(text, has_headings=True), label, folder, pasted or {}).changed(
        author_key=IN_A_CELL
    )


def _sections(found: AuthorText, label: str, folder: Path, pasted: Mapping[str, Any]) -> Section:
    pieces = []
    remarks = list(found.remarks)
    for number, part in enumerate(found.parts, 1):
        if isinstance(part, Picture):
            try:
                image = _open_image(folder, part.path, pasted)
            except InputError as error:
                remarks.append(f"{error} The paper marks its place.")
                image = _missing_image()
                part = replace(part, alt=_NO_PICTURE)
            part = _picture(part, image)
        is_unnamed = any(not own.name for own in part.of_kind("figure", "table"))
        pieces.append(part.changed(name=f"author {label} {number}") if is_unnamed else part)
    return join([*pieces, *(block("note", UNUSED, html(f"{code(label)}: {remark}")) for remark in remarks)])


def image_files(parameters: Parameters) -> dict[str, Path]:
    """By their paths as written. Those that cannot be found are left out."""
    files = {}
    for text in parameters.paper.texts.values():
        for part in read_author_text(text).parts if "![" in text else []:
            if isinstance(part, Picture):
                with Problems().gathering():
                    files[part.path] = image_file(parameters.locate("."), part.path)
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


def _picture(picture: Picture, image: Any) -> Section:
    """Saved anew, upright and no larger than print needs. That also drops the camera's record of its position."""
    kind = "jpeg" if image.format in ("JPEG", "MPO") else "png"
    upright = ImageOps.exif_transpose(image)
    if upright.mode.startswith("I;16"):
        upright = upright.point(lambda level: level / 257)
    upright = upright.convert("RGBA")
    flat = Image.new("RGB", upright.size, "white")
    flat.paste(upright, mask=upright)
    flat.thumbnail((_MOST_PIXELS, _MOST_PIXELS))
    file = io.BytesIO()
    flat.save(file, kind, quality=90)

    width = picture.width or min(flat.width, PAGE_PIXELS, _TALLEST * flat.width / flat.height)
    source = f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"
    return block("figure", picture.name, source, caption=picture.caption, alt=picture.alt, width=max(round(width), 1))
