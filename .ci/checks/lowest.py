"""Prints the lowest Python that the project allows, or its packages pinned to their lowest.

Usage: python lowest.py python|packages
"""

import re
import sys
from pathlib import Path

import tomllib

ROOT = Path(__file__).parents[2]
settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
project = settings["project"]

if sys.argv[1] == "python":
    print(project["requires-python"].removeprefix(">="))
else:
    cmake = re.findall(r"required\(VERSION (\S+)\)", (ROOT / "CMakeLists.txt").read_text("utf-8"))
    extras = [item for extra in project["optional-dependencies"].values() for item in extra]
    for item in (*settings["build-system"]["requires"], *project["dependencies"], *extras):
        print(re.sub(r">=([\d.]+)[^;]*", r"==\1", item))
    print(f"cmake=={cmake[0]}.*\nninja")
    # The lowest Matplotlib calls names that pyparsing 3.3 warns of; some tests allow no warning.
    print("pyparsing<3.3")
