"""An executed notebook to its pages and files, for `cpuekit run` and for `jupyter nbconvert --to cpuekit`."""

import base64
import re
from pathlib import Path
from typing import Any

from nbconvert.exporters.templateexporter import TemplateExporter
from nbformat import NotebookNode
from nbformat.v4 import new_notebook
from traitlets import default

from cpuekit.errors import CpuekitError
from cpuekit.render.assembly import Paper, assemble
from cpuekit.render.inline import plain
from cpuekit.render.markdown import notebook_html
from cpuekit.render.notes import as_markdown
from cpuekit.render.section import NOTHING, Section, cell_label, from_output, image_digest

TEMPLATES = Path(__file__).parent / "templates"
HIDDEN = "remove-cell"  # the tag of a cell that is for the notebook's reader only
_IMAGE = re.compile(r'<img data-file="([^"]+)" src="data:image/png;base64,([^"]+)"')
_FILE = re.compile(r"(tables|figures|exports)(/[\w-][\w.-]*)*/[\w-]+\.\w+")  # no step leads out of the folder


class PaperExporter(TemplateExporter):
    export_from_notebook = "cpuekit working paper"
    output_mimetype = "text/html"

    @default("file_extension")
    def _file_extension_default(self) -> str:
        return ".html"

    @default("template_name")
    def _template_name_default(self) -> str:
        return "cpuekit"

    @default("extra_template_basedirs")
    def _default_extra_template_basedirs(self) -> list[str]:
        return [str(TEMPLATES)]

    def from_notebook_node(self, nb: NotebookNode, resources: Any = None, **kw: Any) -> tuple[Any, dict[str, Any]]:
        """nbconvert makes one page, wherever it is told to, so the supplement is attached to the paper."""
        paper = paper_of(nb, attach=True)
        resources = dict(resources or {})
        # The folder is the user's, and a plain notes.md in it would be their own. nbconvert fails on a path with no
        # folder, so this one names the present one.
        notes = f"./{Path(resources.get('unique_key', 'paper')).name}.notes.md"
        resources["outputs"] = files_of(paper) | {notes: as_markdown(paper.notes, paper.title).encode()}
        return self.page(paper.title, paper.paper, resources, **kw)

    def page(self, title: str, body: str, resources: Any = None, **kw: Any) -> tuple[Any, dict[str, Any]]:
        resources = {**(resources or {}), "paper": {"title": title, "body": body}}
        # The cells are already in the body; nbconvert would only copy and validate them again.
        return super().from_notebook_node(new_notebook(), resources, **kw)


def paper_of(notebook: NotebookNode, attach: bool = False, given: Section = NOTHING) -> Paper:
    """A hidden cell gives nothing: no text, no file and no setting. `given` is what the caller knows besides."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    if any(output.output_type == "error" for output in outputs):
        raise CpuekitError("A cell of this notebook failed, so it makes no paper. Correct it and run it again.")
    cells = [cell for cell in notebook.cells if HIDDEN not in cell.metadata.get("tags", [])]
    carried = [output.metadata.get("cpuekit", {}) for cell in cells for output in _displays(cell)]
    captioned = {fact.name for own in carried for fact in from_output("", own).facts if fact.kind == "drawn"}
    sections = [given]
    sources = ["the parameters"]
    for cell in cells:
        own = _sections(cell, captioned)
        sections += own
        sources += [cell_label(notebook, cell)] * len(own)
    return assemble(sections, attach, sources)


def files_of(paper: Paper) -> dict[str, bytes]:
    """Its tables, figures and exports."""
    files = {path: base64.b64decode(image) for path, image in _IMAGE.findall(paper.whole.html)}
    files |= {path: _encoded(path, content) for path, content in paper.whole.files.items()}
    return {path: content for path, content in files.items() if _FILE.fullmatch(path)}


def _encoded(path: str, content: str) -> bytes:
    """Excel needs a byte order mark to read accents in a table. Assessment models would choke on one."""
    if path.endswith(".png"):
        return base64.b64decode(content)
    return content.encode("utf-8-sig" if path.startswith("tables/") and not content.isascii() else "utf-8")


def _sections(cell: NotebookNode, captioned: set[str]) -> list[Section]:
    if cell.cell_type == "markdown":
        return [Section(notebook_html(cell.source))]
    return [
        from_output(_output_html(output, captioned), output.metadata.get("cpuekit", {})) for output in _displays(cell)
    ]


def _displays(cell: NotebookNode) -> list[NotebookNode]:
    return [output for output in cell.get("outputs", []) if "data" in output]


def _output_html(output: NotebookNode, captioned: set[str]) -> str:
    """Printed text, warnings, widgets, bare reprs and images that are `captioned` elsewhere stay out of a paper."""
    data = output.data
    if "application/vnd.jupyter.widget-view+json" in data:
        return ""
    if "text/html" in data:
        return data["text/html"]
    if "text/markdown" in data:
        return notebook_html(data["text/markdown"])
    for kind in ("image/png", "image/jpeg"):
        if kind in data and image_digest(data[kind]) not in captioned:
            alt = output.metadata.get(kind, {}).get("alt", "Figure")
            return f'<figure><img src="data:{kind};base64,{plain(data[kind].strip())}" alt="{plain(alt)}"></figure>\n'
    return ""
