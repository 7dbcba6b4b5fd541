"""The author's hand in a paper: their Markdown, their notes on a section, and the sections that they omit."""

import base64
import io
import re
from dataclasses import replace
from typing import Any

from PIL import Image, ImageOps

from cpuekit.errors import CpuekitError
from cpuekit.parameters.paper_names import SECTIONS
from cpuekit.parameters.schema import Parameters
from cpuekit.render.author_checks import open_image
from cpuekit.render.author_checks import settings as settings
from cpuekit.render.blocks import PAGE_PIXELS, figure_html, table_html, to_author
from cpuekit.render.inline import anchor, code, plain
from cpuekit.render.markdown import Picture, Table, read_author_text
from cpuekit.render.section import NOTHING, UNUSED, Fact, Section, join

_MOST_PIXELS = 2000  # along a side: 300 to the inch across a page
_TALLEST = 430  # CSS pixels, half a page, for a picture whose width is not given
_ALL_SUPPORTING = re.compile(r'(?:\s*<aside title="[^"]*">(?:(?!</aside>).)*</aside>)+\s*', re.DOTALL)


def named(name: str, parameters: Parameters, *sections: Section) -> Section:
    """Sections under a name that the author can use in `paper.notes` and `paper.omit`."""
    if name not in SECTIONS:
        raise CpuekitError(f"The section {name!r} is not listed in parameters/paper_names.py.")
    body = join(sections)
    note = authored(parameters, f"notes.{name}")
    html = body.html
    if note.html:
        marked = f"<!--note {name}-->{note.html}<!--/note {name}-->"
        if _ALL_SUPPORTING.fullmatch(html):  # the note goes where its section goes
            html = f"{html.rstrip().removesuffix('</aside>')}{marked}</aside>"
        else:
            html += marked
    if html and name in parameters.paper.omit:
        html = f"<!--omitted-->{html}<!--/omitted-->"
    whole = body + note + settings(parameters) + Section(facts=(Fact("section", name),))
    return replace(whole, html=html)


def authored(parameters: Parameters, key: str) -> Section:
    """The author's Markdown under paper.KEY, such as 'discussion' or 'replies.design'; nothing if there is none."""
    if key not in parameters.paper.texts:
        return NOTHING
    found = read_author_text(parameters.paper.texts[key])
    pieces = []
    for number, part in enumerate(found.parts, 1):
        unnamed = f"author {key} {number}"
        if isinstance(part, Picture):
            pieces.append(_once(_picture_html(part, open_image(parameters, key, part.path), part.name or unnamed)))
        elif isinstance(part, Table):
            pieces.append(_once(table_html(part.name or unnamed, part.caption, part.rows)))
        else:
            pieces.append(part)
    remarks = join(to_author(UNUSED, f"{code('paper.' + key)}:", remark) for remark in found.remarks)
    mark = anchor("text", key)
    html = f'<!--{mark} "{plain(key)}"-->{"".join(pieces)}<!--/{mark}-->'
    return Section(html) + remarks + settings(parameters)


def reply(parameters: Parameters, caveat: str) -> Section:
    """The author's reply to a caveat, set off as theirs."""
    text = authored(parameters, f"replies.{caveat}")
    if not text.html:
        return text
    lead = "<b>Author’s reply.</b> "
    mark, _, rest = text.html.partition("-->")
    body = f"<p>{lead}{rest[3:]}" if rest.startswith("<p>") else f"<p>{lead}</p>{rest}"
    return replace(text, html=f'<div class="reply">{mark}-->{body}</div>\n')


def _once(html: str) -> str:
    """A reply may stand in both the paper and the supplement. Its figures and tables are shown in the first only."""
    return f"<!--once-->{html}<!--/once-->"


def _picture_html(picture: Picture, image: Any, name: str) -> str:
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
    tag = f'<img src="{source}" alt="{plain(picture.alt)}" width="{max(round(width), 1)}">'
    return figure_html(name, picture.caption, tag)
