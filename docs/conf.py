"""Sphinx builds the site from the pages as they are. Its contents follow the README's table of pages."""

import re
from pathlib import Path
from typing import Any

project = html_title = "recapture"
root_doc = "README"
extensions = ["myst_parser"]
include_patterns = ["README.md", "CONTRIBUTING.md", "validation/README.md", "docs/*.md", "docs/models/*.md"]
html_theme, html_show_copyright = "furo", False
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3


def _with_contents(app: Any, name: str, source: list[str]) -> None:
    source[0] = source[0].replace("```mermaid", "```text")
    if name == root_doc:
        manual = source[0].partition("\n## Manual\n")[2].partition("\n## ")[0]
        for caption, row in re.findall(r"^\| (\w[^|]*) \| (\[.*) \|$", manual, re.M):
            pages = "\n".join(f"{title} <{page}>" for title, page in re.findall(r"\[(.+?)\]\((.+?)\.md\)", row))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def _with_index(app: Any, error: Exception | None) -> None:
    if error is None:
        (Path(app.outdir) / "index.html").write_bytes((Path(app.outdir) / f"{root_doc}.html").read_bytes())


def setup(app: Any) -> None:
    app.connect("source-read", _with_contents)
    app.connect("build-finished", _with_index)
