"""PDF by Typst, which places the figures and tables itself."""

import base64
import json
import re
import tempfile
from itertools import count
from pathlib import Path
from typing import Any

from cpuekit.errors import optional_library
from cpuekit.render.pandoc import EXTRA, STYLES, pandoc


def as_pdfs(bodies: dict[str, str]) -> dict[str, bytes]:
    """Together, since a link from one file to another names a page."""
    typst = optional_library("typst", *EXTRA)
    fonts = typst.Fonts()
    pages: dict[str, int] = {}
    with tempfile.TemporaryDirectory(prefix="cpuekit-") as scratch:
        sources = {name: _write_source(body, Path(scratch, name)) for name, body in bodies.items()}

        def compiler(name: str) -> Any:
            """paper.typ reads links.json, and leaves the page of each target under <targets>."""
            targets = re.findall(rf'href="{name}\.pdf#([^"]+)"', "".join(bodies.values()))
            links = {"page_prefix": "S" if name == "supplement" else "", "targets": targets, "pages_elsewhere": pages}
            sources[name].with_name("links.json").write_text(json.dumps(links))
            return typst.Compiler(str(sources[name]), font_paths=fonts)

        for name in sources if len(sources) > 1 else []:
            pages.update(json.loads(compiler(name).query("<targets>", field="value", one=True)))
        return {name: compiler(name).compile() for name in sources}


def _write_source(body: str, folder: Path) -> Path:
    folder.mkdir()
    numbers = count()

    def as_file(image: re.Match[str]) -> str:
        name = f"{next(numbers)}.{image[1]}"
        (folder / name).write_bytes(base64.b64decode(image[2]))
        return f'src="{name}"'

    body = re.sub(r'src="data:image/(png|jpeg);base64,([^"]+)"', as_file, body)
    (folder / "paper.typ").write_bytes(pandoc(body, "pdf.lua", "--to=typst", f"--template={STYLES / 'paper.typ'}"))
    return folder / "paper.typ"
