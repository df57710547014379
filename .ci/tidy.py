"""Runs clang-tidy on every C++ source of a build folder, which must have compile_commands.json.

Most of its time goes to the standard headers, so the library's sources are joined folder by folder.
The static analyser follows a source that is included from a file named UnifiedSource*.
"""

import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT, BUILD = Path(__file__).resolve().parents[1], Path(sys.argv[1])
database = BUILD / "compile_commands.json"
commands = {Path(entry["file"]).resolve(): entry for entry in json.loads(database.read_text())}
groups = defaultdict(list)
for source in sorted(p for top in ("cpp", "tests", "bench") for p in (ROOT / top).rglob("*.cpp")):
    # The kernels have flags of their own, and each test and benchmark has a main.
    is_joined = source.is_relative_to(ROOT / "cpp") and source.parent.name != "simd"
    folder = ROOT.joinpath(*source.parent.relative_to(ROOT).parts[:3])
    groups[folder if is_joined else source].append(source)

files = []
for first, *rest in sorted(groups.values(), key=len, reverse=True):
    files.append(joined := BUILD / f"UnifiedSource_{first.parent.name}.cpp" if rest else first)
    if rest:
        line = '#include "{}" // NOLINT(bugprone-suspicious-include)\n'
        joined.write_text("".join(map(line.format, (first, *rest))))
        entry = commands[first]
        commands[joined] = {k: v.replace(entry["file"], str(joined)) for k, v in entry.items()}
# Clang does not know the options with which GCC orders the instructions of the FFTs.
database.write_text(re.sub(r" -fsched[\w-]+", "", json.dumps([*commands.values()])))


def check(file: Path) -> int:
    options = "--quiet", f"--config-file={ROOT / '.clang-tidy'}"
    return subprocess.run(["clang-tidy", "-p", BUILD, *options, file], check=False).returncode


with ThreadPoolExecutor(os.cpu_count()) as pool:
    sys.exit(any(list(pool.map(check, files))))
