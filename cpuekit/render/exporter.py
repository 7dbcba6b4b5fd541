"""An executed notebook to its pages and files, for `cpuekit run` and for `jupyter nbconvert --to cpuekit`."""

import base64
import re
from pathlib import Path
from typing import Any

from nbconvert.exporters.templateexporter import TemplateExporter
from nbformat import NotebookNode
from traitlets import default

from cpuekit.errors import CpuekitError
from cpuekit.render.assembly import Paper, assemble
from cpuekit.render.markdown import markdown_cell
from cpuekit.render.notes import as_markdown
from cpuekit.render.section import (
    NOTHING,
    TEMPLATES,
    Section,
    block,
    cell_label,
    from_output,
    image_digest,
    join,
    markup,
    plain,
)

HIDDEN = "remove-cell"  # the tag of a cell that is for the notebook's reader only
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
        resources = self._init_resources(dict(resources or {}))
        # The folder is the user's, and a plain notes.md in it would be their own. nbconvert fails on a path with no
        # folder, so this one names the present one.
        notes = f"./{Path(resources.get('unique_key', 'paper')).name}.notes.md"
        resources["outputs"] = _named_apart(files_of(paper)) | {notes: as_markdown(paper.notes, paper.title).encode()}
        return self.page(paper, "paper"), resources

    def page(self, paper: Paper, name: str) -> str:
        title = paper.title if name == "paper" else f"Supplement to: {paper.title}"
        return self.template.render(title=title, blocks=paper.pages[name].blocks)


def paper_of(notebook: NotebookNode, attach: bool = False, given: Section = NOTHING) -> Paper:
    """A hidden cell gives nothing: no text, no file and no setting. `given` is what the caller knows besides."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    if any(output.output_type == "error" for output in outputs):
        raise CpuekitError("A cell of this notebook failed, so it makes no paper. Correct it and run it again.")
    cells = (cell for cell in notebook.cells if HIDDEN not in cell.metadata.get("tags", []))
    whole = given + join(_section_of(cell).changed(source=cell_label(notebook, cell)) for cell in cells)
    captioned = {block.name for block in whole.of_kind("drawn")}
    copies = {own for own in whole.of_kind("figure") if not own.caption and image_digest(own.content) in captioned}
    return assemble([Section(tuple(own for own in whole.blocks if own not in copies))], attach)


def _section_of(cell: NotebookNode) -> Section:
    if cell.cell_type == "markdown":
        return markdown_cell(cell.source)
    return join(_output_section(output) for output in cell.get("outputs", []) if "data" in output)


def _output_section(output: NotebookNode) -> Section:
    """Printed text, warnings, widgets and bare reprs stay out of a paper."""
    data = output.data
    if "cpuekit" in output.metadata:
        return from_output(output.metadata["cpuekit"])
    if "application/vnd.jupyter.widget-view+json" in data:
        return NOTHING
    if "text/html" in data:
        return markup(data["text/html"])
    if "text/markdown" in data:
        return markdown_cell(data["text/markdown"])
    for kind in ("image/png", "image/jpeg"):
        if kind in data:
            alt = output.metadata.get(kind, {}).get("alt", "Figure")
            return block("figure", content=f"data:{kind};base64,{plain(data[kind].strip())}", alt=alt)
    return NOTHING


def files_of(paper: Paper) -> dict[str, bytes]:
    """Its tables, figures and exports."""
    return {path: _encoded(path, content) for path, content in paper.files.items() if _FILE.fullmatch(path)}


def _named_apart(files: dict[str, bytes]) -> dict[str, bytes]:
    """JupyterLab zips them with no folders, and a region's files have the names of those of the whole."""
    return {re.sub(r"^(exports/regions/([^/]+)/)", r"\1\2-", path): content for path, content in files.items()}


def _encoded(path: str, content: str) -> bytes:
    """Excel needs a byte order mark to read accents in a table. Assessment models would choke on one."""
    if path.endswith(".png"):
        return base64.b64decode(content)
    return content.encode("utf-8-sig" if path.startswith("tables/") and not content.isascii() else "utf-8")
