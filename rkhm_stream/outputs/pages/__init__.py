"""The report and the status page: each one self-contained HTML file, made of the same parts.

vendor/ holds uPlot 1.6.32 by Leon Sorokin (github.com/leeoniya/uPlot), unchanged, with its MIT
licence. It is kept here because a report must open offline and the service may have no internet.
"""

from __future__ import annotations

import base64
import hashlib
from functools import cache
from importlib.resources import files
from string import Template

STYLES = ("vendor/uPlot.min.css", "style.css")
SCRIPTS = ("vendor/uPlot.iife.min.js", "elements.js", "charts.js", "matrices.js", "relations.js")


@cache
def status_page() -> bytes:
    """Return the page that shows status.json, which it looks for beside itself."""
    return _page(("alerts.js", "status.js"), b"null", connect="'self'")


def report_page(report: bytes) -> bytes:
    """Return the page that shows this JSON."""
    return _page(("blame.js", "report.js"), report, connect="'none'")


def _page(own_scripts: tuple[str, ...], data: bytes, connect: str) -> bytes:
    licence = f"/* uPlot:\n{_part('vendor/uPlot.LICENSE')}*/"
    script = "\n".join(['"use strict";', licence, *map(_part, SCRIPTS + own_scripts)])
    page = Template(_part("page.html")).substitute(
        style="\n".join(map(_part, STYLES)),
        script=script,
        # The browser runs no script but this one, whatever a name might smuggle in.
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        connect=connect,
        data=data.decode().replace("<", r"\u003c"),  # so that no name closes the element
    )
    return page.encode()


def _part(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")
