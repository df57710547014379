"""Runs the code of the manual's pages, and keeps those of its pictures that the pages show.

Usage: python bench/manual_figures.py [PAGE ...]

By default it runs the tutorials and the guide to figures. It prints what their code prints.
"""

import os
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1].resolve()
DOCS = ROOT / "docs"
PAGES = [*sorted((DOCS / "tutorials").glob("*.md")), DOCS / "how-to" / "make-figures.md"]

for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
    text, started = page.read_text("utf-8"), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        shutil.copytree(ROOT / "examples" / "wannier90", Path("examples", "wannier90"))
        exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S)), {})
        for picture in re.findall(r"\]\(\.\./figures/(.+)\)", text):
            if Path(picture).exists():
                shutil.copy(picture, DOCS / "figures")
        os.chdir(ROOT)
    print(f"{page.name} took {time.perf_counter() - started:.0f} s.\n")
