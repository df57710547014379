"""Adds the pages that are not in docs: the README, the notebook with its output, and the API."""

import functools
import posixpath
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from mkdocs.structure.files import File, Files
from nbclient import NotebookClient

import tbmlmc as tb
from tbmlmc.models import Site
from tbmlmc.protocol import Level
from tbmlmc.results import Curve, ErrorBudget

ROOT = Path(__file__).parents[2]
# The files outside the folder docs that become pages of the site, or files with another name.
_SITE_PATHS = {
    "README.md": "index.md",
    "NOTICE.md": "notice.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
    "examples/wannier90.ipynb": "tutorials/wannier90-notebook.md",
    "LICENSE": "LICENSE.txt",
    "CITATION.cff": "CITATION.cff",
}
_SOURCES = {path: source for source, path in _SITE_PATHS.items()}
_LINK = re.compile(r"\]\((?!\w+:)([^)#]+)")
_EXAMPLE = re.compile(r"^Source: \[.+\]\(\.\./(examples/.+\.(\w+))\)$", re.M)


def on_files(files: Files, config: Any) -> Files:
    made = {"api-in-full.md": _reference()}
    for source, path in _SITE_PATHS.items():
        made[path] = _notebook(_text(source)) if source.endswith(".ipynb") else _text(source)
    # The examples are there to be downloaded.
    for file in (ROOT / "examples").rglob("*"):
        if file.suffix in (".py", ".toml") or file.parent.name == "wannier90":
            made[file.relative_to(ROOT).as_posix()] = file.read_text("utf-8")
    for path, content in made.items():
        files.append(File.generated(config, path, content=content))
    return files


def on_page_markdown(markdown: str, page: Any, **_: object) -> str:
    """Turn the links between the files of the source into links between those of the site."""
    path = page.file.src_uri
    folder = posixpath.dirname(_SOURCES.get(path, f"docs/{path}"))

    def moved(link: re.Match[str]) -> str:
        source = posixpath.normpath(posixpath.join(folder, link[1]))
        target = _SITE_PATHS.get(source, source.removeprefix("docs/"))
        return "](" + posixpath.relpath(target, posixpath.dirname(path) or ".")

    def folded(link: re.Match[str]) -> str:
        code = f"```{link[2]}\n{_text(link[1])}```".replace("\n", "\n    ")
        return f'??? example "{link[1]}"\n\n    {code}'

    # Every second piece is a block of code, in which brackets are no links.
    pieces = re.split(r"(^```.*?^```)", markdown, flags=re.M | re.S)
    pieces[::2] = [_LINK.sub(moved, _EXAMPLE.sub(folded, piece)) for piece in pieces[::2]]
    return "".join(pieces)


def _text(name: str) -> str:
    return (ROOT / name).read_text("utf-8")


def _reference() -> str:
    lines = [
        "# API in full",
        "This page has the docstring of every name that [the overview](api.md) lists.",
    ]
    for module in (tb, tb.analysis, tb.plots):
        lines += [f"## `{module.__name__}`"]
        for name in module.__all__:
            if callable(item := getattr(module, name)):
                lines += [f"::: {module.__name__}.{name}", *_members(item)]
    lines += ["## What these return"]
    lines += [f"::: {cls.__module__}.{cls.__name__}" for cls in (Site, Level, Curve, ErrorBudget)]
    return "\n\n".join(lines)


def _members(item: Any) -> list[str]:
    """Leaves out those by which the library's own layers reach a public object."""
    internal = _text("docs/api.md").partition("## Not public")[2]
    hidden = ["^_", *(f"^{name}" for name in re.findall(rf"`{item.__name__}\.(\w+)`", internal))]
    filters = ", ".join(f'"!{pattern}"' for pattern in hidden)
    return [f"    options: {{ filters: [{filters}], inherited_members: true }}"]


@functools.cache
def _notebook(source: str) -> str:
    """Runs it, so an error in a cell fails the build."""
    notebook = nbformat.reads(source, 4)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "examples" / "wannier90", Path(folder, "wannier90"))
        NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()
    parts = []
    for cell in notebook.cells:
        is_code = cell.cell_type == "code"
        parts += [f"```python\n{cell.source}\n```" if is_code else cell.source]
        parts += map(_output, cell.get("outputs", []))
    parts.insert(1, "This page is `examples/wannier90.ipynb` with its output.")
    return "\n\n".join(filter(None, parts))


def _output(output: Any) -> str:
    forms = output.get("data", {"text/plain": output.get("text")})
    if "image/png" in forms:
        return f'<img src="data:image/png;base64,{forms["image/png"]}" alt="The cell\'s figure">'
    if "text/html" in forms:
        return forms["text/html"] and f'<div class="output">{forms["text/html"]}</div>'
    return f"```text\n{forms['text/plain'].rstrip()}\n```"
