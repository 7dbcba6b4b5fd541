"""`jupyter nbconvert --to cpuekit`: an executed notebook to one HTML page, with its tables and figures as files."""

import base64
import re
from pathlib import Path
from typing import Any

from nbconvert.exporters.templateexporter import TemplateExporter
from nbformat import NotebookNode
from nbformat.v4 import new_notebook
from traitlets import default

from cpuekit.errors import CpuekitError
from cpuekit.render.inline import plain
from cpuekit.render.markdown import notebook_html
from cpuekit.render.numbering import assemble

TEMPLATES = Path(__file__).parent / "templates"
HIDDEN = "remove-cell"  # the tag of a cell that is for the notebook's reader only
_IMAGE = re.compile(r'<img data-file="([^"]+)" src="data:image/png;base64,([^"]+)"')
_FILE = re.compile(r"(tables|figures|exports)/[\w-]+\.\w+")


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
        if any(output.output_type == "error" for cell in nb.cells for output in cell.get("outputs", [])):
            raise CpuekitError("A cell of this notebook failed, so it makes no paper. Correct it and run it again.")
        cells = [cell for cell in nb.cells if HIDDEN not in cell.metadata.get("tags", [])]
        body = assemble("".join(map(_cell_html, cells)))
        files = {path: base64.b64decode(image) for path, image in _IMAGE.findall(body)}
        for output in (output for cell in nb.cells for output in cell.get("outputs", [])):
            for path, content in output.get("metadata", {}).get("cpuekit", {}).get("files", {}).items():
                files[path] = _encoded(path, content)
        heading = re.search(r"<h1>(.*?)</h1>", body, re.DOTALL)
        resources = {
            **(resources or {}),
            "paper": {"title": re.sub("<[^>]*>", "", heading[1]) if heading else "Working paper", "body": body},
            "outputs": {path: content for path, content in files.items() if _FILE.fullmatch(path)},
        }
        # The cells are already in the body; nbconvert would only copy and validate them again.
        return super().from_notebook_node(new_notebook(), resources, **kw)


def _encoded(path: str, content: str) -> bytes:
    """Excel needs a byte order mark to read accents in a table. Assessment models would choke on one."""
    if path.endswith(".png"):
        return base64.b64decode(content)
    return content.encode("utf-8-sig" if path.startswith("tables/") and not content.isascii() else "utf-8")


def _cell_html(cell: NotebookNode) -> str:
    if cell.cell_type == "markdown":
        return notebook_html(cell.source)
    return "".join(_output_html(output) for output in cell.get("outputs", []) if "data" in output)


def _output_html(output: NotebookNode) -> str:
    """Printed text, warnings, widgets and bare reprs stay out of a paper."""
    data = output.data
    if "application/vnd.jupyter.widget-view+json" in data:
        return ""
    if "text/html" in data:
        return data["text/html"]
    if "text/markdown" in data:
        return notebook_html(data["text/markdown"])
    for kind in ("image/png", "image/jpeg"):
        if kind in data:
            alt = output.metadata.get(kind, {}).get("alt", "Figure")
            return f'<figure><img src="data:{kind};base64,{plain(data[kind].strip())}" alt="{plain(alt)}"></figure>\n'
    return ""
