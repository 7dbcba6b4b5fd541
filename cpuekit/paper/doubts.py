"""Caveats, which tell the reader how much a doubt matters, and health checks, which are for the author."""

import pandas as pd

from cpuekit.render.blocks import Section, csv_file, text
from cpuekit.render.inline import bold, html, italic


def cautions(health: pd.DataFrame) -> Section:
    """The health checks that did not pass, each with its culprit and the next step."""
    raised = health[~health["passed"]]
    items = "".join(
        f"<li>{html(bold(line.title + '.'))} {html(line.finding)} {html(italic(line.next_step))}</li>\n"
        for line in raised.itertuples()
    )
    opening = f"Of {len(health)} automatic checks on this analysis, {len(raised) or 'none'} raised a caution."
    return text(opening) + Section(f'<ul class="cautions">{items}</ul>\n' if items else "") + csv_file("health", health)
