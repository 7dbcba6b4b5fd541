"""The author's hand in a paper: their Markdown, their notes on a section, and the sections that they omit."""

import base64
import io
from dataclasses import replace
from typing import Any

from PIL import Image, ImageOps

from cpuekit.errors import CpuekitError
from cpuekit.parameters.paper_names import SECTIONS
from cpuekit.parameters.schema import Parameters
from cpuekit.render.author_checks import open_image
from cpuekit.render.author_checks import settings as settings
from cpuekit.render.blocks import PAGE_PIXELS, boxed, supporting, to_author
from cpuekit.render.inline import code
from cpuekit.render.markdown import Picture, Table, read_author_text
from cpuekit.render.section import NOTHING, OMITTED, UNUSED, Section, block, join, markup

_MOST_PIXELS = 2000  # along a side: 300 to the inch across a page
_TALLEST = 430  # CSS pixels, half a page, for a picture whose width is not given


def named(name: str, parameters: Parameters, *sections: Section) -> Section:
    """Sections under a name that the author can use in `paper.notes` and `paper.omit`."""
    if name not in SECTIONS:
        raise CpuekitError(f"The section {name!r} is not listed in parameters/paper_names.py.")
    body = join(sections)
    places = [own.to for own in body.blocks if own.is_shown]
    note = authored(parameters, f"notes.{name}")
    body += note.changed(to=places[-1]) if places and all(places) else note  # it goes where its section goes
    if name in parameters.paper.omit:
        body = supporting(OMITTED, body)
    return body + settings(parameters) + block("section", name)


def authored(parameters: Parameters, key: str) -> Section:
    """The author's Markdown under paper.KEY, such as 'discussion' or 'replies.design'; nothing if there is none."""
    if key not in parameters.paper.texts:
        return NOTHING
    found = read_author_text(parameters.paper.texts[key])
    pieces = []
    for number, part in enumerate(found.parts, 1):
        unnamed = f"author {key} {number}"
        if isinstance(part, Picture):
            pieces.append(_picture(part, open_image(parameters, key, part.path), part.name or unnamed))
        elif isinstance(part, Table):
            pieces.append(block("table", part.name or unnamed, part.rows, caption=part.caption))
        else:
            pieces.append(markup(part))
    pieces += [to_author(UNUSED, f"{code('paper.' + key)}:", remark) for remark in found.remarks]
    return join(pieces).changed(author_key=key) + settings(parameters)


def reply(parameters: Parameters, caveat: str) -> Section:
    """The author's reply to a caveat, set off as theirs."""
    written = authored(parameters, f"replies.{caveat}")
    if not written.is_shown:
        return written
    lead = "<p><b>Author’s reply.</b> "
    first, *rest = written.blocks
    if first.kind == "text" and first.content.startswith("<p>"):
        written = Section((replace(first, content=lead + first.content.removeprefix("<p>")), *rest))
    else:
        written = markup(f"{lead}</p>") + written
    return boxed("reply", written)


def _picture(picture: Picture, image: Any, name: str) -> Section:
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

    width = min(flat.width, PAGE_PIXELS, _TALLEST * flat.width / flat.height)
    if picture.share:
        width = picture.share * PAGE_PIXELS
    source = f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"
    return block("figure", name, source, caption=picture.caption, alt=picture.alt, width=max(round(width), 1))
