"""Which encoding a file's bytes are in. Statistical detectors garble small files, so the rule is fixed."""

import codecs

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def likely_encodings(start: bytes) -> list[str]:
    """The encodings to try in turn: what the first bytes mark, else strict UTF-8 and then cp1252."""
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return [name]
    # UTF-16 with no mark shows as a zero in every other byte.
    even = start[:200:2].count(0)
    odd = start[1:200:2].count(0)
    half = len(start[:200]) / 4
    if odd > half > even:
        return ["utf-16-le"]
    if even > half > odd:
        return ["utf-16-be"]
    return ["utf-8", "cp1252"]
