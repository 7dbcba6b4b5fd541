"""The paper and its supplement as Word and PDF. Both are made from the finished HTML, so all are numbered alike."""

import re

from cpuekit.errors import CpuekitError, InputError, message_of
from cpuekit.render.pandoc import EXTRA
from cpuekit.render.pdf import as_pdfs
from cpuekit.render.word import as_docx


def convert(bodies: dict[str, str], kind: str) -> dict[str, bytes]:
    """From HTML by the name of its page, such as 'paper', to files by theirs. Links between them follow."""
    link = re.compile(r'(<a href="(?:paper|supplement))\.html#')
    bodies = {name: link.sub(rf"\1.{kind}#", body) for name, body in bodies.items()}
    made = as_pdfs(bodies) if kind == "pdf" else {name: as_docx(body) for name, body in bodies.items()}
    return {f"{name}.{kind}": content for name, content in made.items()}


def require_libraries(formats: tuple[str, ...]) -> None:
    """By converting a line, so that a program that is there but cannot run is found before any fit."""
    for name in (name for name in formats if name != "html"):
        try:
            convert({"paper": "<p>A trial.</p>"}, name)
        except InputError:
            raise
        except Exception as error:
            raise CpuekitError(
                f"--format {name}: its converter cannot run here ({message_of(error)}). Run `pip install "
                f"--force-reinstall {EXTRA[0]}`, and allow pandoc in any virus scanner; or leave --format out."
            ) from None
