"""HTML from the templates. A page carries its own style and script, and is forbidden to load anything."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from kpd.core.text import count
from kpd.report.tabulation import without

CAUTION = "No clinician has validated kpd. A laboratory crossmatch must follow every match."
OUTDATED = "Do not act on these offers: they ignore news that the registry has recorded."
# On a screen, a list shows this many until more are asked for.
PAGE = 15


def write_page(path: Path, template: str, **values: Any) -> None:
    """Render a template into a file."""
    text = _environment().get_template(template).render(values)
    # A login name or a --reason may hold bytes that are not UTF-8.
    path.write_text(text, encoding="utf-8", errors="backslashreplace")


def number(value: float) -> str:
    """Format a number with thousands separators and no needless decimal."""
    return f"{value:,}".removesuffix(".0")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    style, script = (
        files(__package__).joinpath("templates", name).read_text(encoding="utf-8")
        for name in ("style.css", "lists.js")
    )
    environment.filters |= {"number": number, "count": count, "quote": quote, "without": without}
    environment.globals |= {
        "caution": CAUTION,
        "outdated": OUTDATED,
        "page": PAGE,
        "style": Markup(style),
        "script": Markup(script),
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    return environment
