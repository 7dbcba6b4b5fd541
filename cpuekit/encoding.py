"""Bytes to text."""

from json import detect_encoding

from bs4 import UnicodeDammit

from cpuekit.errors import InputError


def decoded(content: bytes, label: object, declared: str | None = None) -> tuple[str, str]:
    """The text, with plain line ends, and its encoding: the first in which it is valid, unless a mark names one.

    The order is fixed, since a detector that weighs the letters garbles files that have few accents.
    """
    allowed = [declared.lower()] if declared else [detect_encoding(content), "cp1252"]
    found = UnicodeDammit(content, user_encodings=allowed)
    text = found.unicode_markup or ""
    if "\0" in text:
        raise InputError(f"{label}: this is not a text file. Expected a table such as CSV, or a parameter file.")
    if content and found.original_encoding not in (found.detector.sniffed_encoding, *allowed):
        tried = " or ".join(allowed)
        raise InputError(f"{label}: cannot be read as {tried}. Save it as UTF-8, or name its encoding with `encoding`.")
    encoding = detect_encoding(content) if found.detector.sniffed_encoding else str(found.original_encoding)
    return text.replace("\r\n", "\n").replace("\r", "\n"), encoding
