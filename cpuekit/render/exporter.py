"""An executed notebook to its pages and files, for `cpuekit run` and for `jupyter nbconvert --to cpuekit`."""

import base64
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from nbconvert.exporters.templateexporter import TemplateExporter
from nbformat import NotebookNode
from traitlets import default

from cpuekit.errors import CpuekitError
from cpuekit.render.assembly import Paper, assemble
from cpuekit.render.author import markdown_cell
from cpuekit.render.notes import as_markdown
from cpuekit.render.section import (
    NOTHING,
    TEMPLATES,
    Block,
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
        resources = dict(resources or {})
        is_from_the_menu = "config_dir" in resources and "unique_key" not in resources
        resources = self._init_resources(resources)
        paper = paper_of(nb, Path(resources["metadata"].get("path") or "."), attach=True)
        files = _named_apart(files_of(paper))
        if is_from_the_menu:  # it makes one zip, which is sent on as it is
            resources["outputs"] = {path: content for path, content in files.items() if path.startswith("exports/")}
        else:
            # The folder is the user's, and a plain notes.md in it would be their own. nbconvert fails on a path with
            # no folder, so this one names the present one.
            notes = f"./{Path(resources.get('unique_key', 'paper')).name}.notes.md"
            resources["outputs"] = files | {notes: as_markdown(paper.notes, paper.title).encode()}
        return self.page(paper, "paper"), resources

    def page(self, paper: Paper, name: str, front_page: str = "") -> str:
        title = paper.title if name == "paper" else f"Supplement to: {paper.title}"
        links = {own.capitalize(): f"{own}.html" for own in paper.pages if own != name}
        links |= {"All papers": front_page} if front_page else {}
        blocks = list(paper.pages[name].blocks)
        if links:
            after_title = next((at for at, own in enumerate(blocks, 1) if own.kind == "title"), 0)
            line = " · ".join(f'<a href="{place}">{words}</a>' for words, place in links.items())
            blocks.insert(after_title, Block("text", content=f"<nav>{line}</nav>"))
        return self.template.render(title=title, blocks=blocks)


def paper_of(notebook: NotebookNode, folder: Path = Path(), attach: bool = False, given: Section = NOTHING) -> Paper:
    """A hidden cell gives nothing: no text, no file and no setting. `given` is what the caller knows besides."""
    cells = [cell for cell in notebook.cells if HIDDEN not in cell.metadata.get("tags", [])]
    _require_run(notebook, cells)
    whole = given + join(_section_of(cell, cell_label(notebook, cell), folder) for cell in cells)
    captioned = {block.name for block in whole.of_kind("drawn")}
    copies = {own for own in whole.of_kind("figure") if not own.caption and image_digest(own.content) in captioned}
    return assemble([Section(tuple(own for own in whole.blocks if own not in copies))], attach)


def _require_run(notebook: NotebookNode, shown: list[NotebookNode]) -> None:
    """A hidden cell's error matters only where it kept the later cells from running."""
    code = [cell for cell in shown if cell.cell_type == "code" and cell.source.strip()]
    unrun = [cell for cell in code if cell.get("execution_count") is None and not cell.get("outputs")]
    for cell in notebook.cells if unrun else code:
        for error in (output for output in cell.get("outputs", []) if output.output_type == "error"):
            raise CpuekitError(
                f"No paper was made, since {cell_label(notebook, cell)} failed with {error.ename}: {error.evalue}\n"
                "Correct that cell or delete it, run all the cells, and export again."
            )
    if unrun:
        raise CpuekitError(
            f"No paper was made, since {cell_label(notebook, unrun[0])} has not been run. Choose Run > Run All Cells, "
            "and export again."
        )


def _section_of(cell: NotebookNode, label: str, folder: Path) -> Section:
    markdown = partial(markdown_cell, label=label.partition(" (")[0], folder=folder, pasted=cell.get("attachments", {}))
    if cell.cell_type == "markdown":
        return markdown(cell.source).changed(source=label)
    shown = (output for output in cell.get("outputs", []) if "data" in output)
    return join(_output_section(output, markdown) for output in shown).changed(source=label)


def _output_section(output: NotebookNode, markdown: Callable[[str], Section]) -> Section:
    """Printed text, warnings, widgets and bare reprs stay out of a paper."""
    data = output.data
    if "cpuekit" in output.metadata:
        return from_output(output.metadata["cpuekit"])
    if "application/vnd.jupyter.widget-view+json" in data:
        return NOTHING
    if "text/html" in data:
        return markup(data["text/html"])
    if "text/markdown" in data:
        return markdown(data["text/markdown"])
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
