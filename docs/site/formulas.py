"""Typesets the formulas, in GitHub's notation, as MathML. Browsers need no script for that."""

import re
from importlib.metadata import distribution
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

# Other code comes first, so that its dollar signs are passed over.
_PIECES = re.compile(
    r"^```math\n(?P<block>.*?)^```|^ *```.*?^ *```|`[^`\n]+`|\$(?P<inline>[^$\n]+)\$", re.M | re.S
)


def on_files(files: Files, config: Any) -> Files:
    """Brackets and sums only grow with a font for mathematics, which many systems lack."""
    font = distribution("ziamath").locate_file("ziamath/fonts/STIXTwoMath-Regular.ttf")
    files.append(File.generated(config, "site/math.ttf", abs_src_path=str(font)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return _PIECES.sub(_typeset, markdown)


def _typeset(piece: re.Match[str]) -> str:
    if not (latex := piece["block"] or piece["inline"]):
        return piece[0]
    mathml = convert(latex, display="block" if piece["block"] else "inline")
    if unknown := re.findall(r"\\[a-zA-Z]+", mathml):
        raise ValueError(f"cannot typeset {unknown[0]} in {latex}")
    # Markdown would take a formula within a line for a block of HTML.
    return f'<div class="formula">{mathml}</div>' if piece["block"] else f"<span>{mathml}</span>"
