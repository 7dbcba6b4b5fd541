"""pandoc, which turns the paper's finished HTML into Word and Typst."""

import re
import subprocess

from cpuekit.errors import CpuekitError, optional_library
from cpuekit.render.section import TEMPLATES

STYLES = TEMPLATES / "documents"
EXTRA = ("pypandoc-binary typst", "--format docx or pdf")


def pandoc(body: str, own_filter: str, *options: str) -> bytes:
    program = optional_library("pypandoc", *EXTRA).get_pandoc_path()
    # pandoc keeps the class of a div, but not that of a paragraph.
    body = re.sub(r'<p class="([\w-]+)">(.*?)</p>', r'<div class="\1">\2</div>', body, flags=re.DOTALL)
    body = re.sub(r'<p id="([\w-]+)">(.*?)</p>', r'<p><span id="\1">\2</span></p>', body)
    filters = [f"--lua-filter={STYLES / name}" for name in ("paper.lua", own_filter)]
    command = [program, "--sandbox", "--from=html", *filters, "--metadata=lang:en", "--wrap=none", "--output=-"]
    done = subprocess.run([*command, *options], input=body.encode(), capture_output=True, check=False)
    if done.returncode:
        raise CpuekitError(f"pandoc could not convert the paper: {done.stderr.decode(errors='replace').strip()}")
    return done.stdout
