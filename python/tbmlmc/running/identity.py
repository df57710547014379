"""Whether a checkpoint's description is that of the problem at hand, and how sure that is."""

from collections.abc import Iterator
from typing import Any

from ..support import differences

# They change no sample.
_REMARKS = {"model": ("name", "notes"), "function": ("ignore",)}


class Comparison:
    def __init__(self, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
        self.differences: list[str] = []
        self.doubts: list[str] = []
        """What could not be compared."""
        self._is_format_1 = "notes" not in stored["model"]
        stored, wanted = map(_with_plain_disorder, (stored, wanted))
        if self._is_format_1 and _choose_alike(stored, wanted):
            stored, wanted = map(_without_site_names, (stored, wanted))
        for difference in differences(stored, wanted, self._apart):
            self.differences.append(difference)

    def _apart(self, old: dict[str, Any], new: dict[str, Any], where: str) -> tuple[str, ...]:
        """The keys that are not plain data, and are compared here if at all."""
        if old.get("kind") == "code":
            self._compare_code(old, new, where)
            return "digest", "python", "more"
        if self._is_format_1 and "more" in new:
            self.doubts.append(f"{where}, of which format 1 kept only a part")
            return ("more",)
        return _REMARKS.get(old.get("kind", ""), ())

    def _compare_code(self, old: dict[str, Any], new: dict[str, Any], where: str) -> None:
        before, now = old.get("more"), new["more"]
        # Bytecode can only be compared within one version of Python.
        has_same_python = old["python"] == new["python"]
        if now.get("code") and not has_same_python:
            self.doubts.append(f"the code of {where}, from Python {old['python']}")
        if before is None:
            if has_same_python and old["digest"] != new["digest"]:
                self.differences.append(f"{where}: its code has changed")
            if "code" not in now or any(now["variables"].values()) or now["unseen"]:
                self.doubts.append(f"{where}, of which format 1 kept only a part")
            return
        if "code" not in before or "code" not in now:
            if any(differences(before, now)):
                self.differences.append(f"{where}: its values differ")
        else:
            if has_same_python and (edited := _changed(before["code"], now["code"])):
                self.differences.append(f"{where}: its code has changed, in {edited}")
            if changed := _changed(before["variables"], now["variables"]):
                self.differences.append(
                    f"{where}: the value of {changed} has changed. Function(ignore=...) takes the "
                    "names of variables that do not affect the result"
                )
        ignored = {name for name, digest in now.get("variables", {}).items() if digest is None}
        # What the function uses is unseen now if it was then, unless the user has vouched for it.
        then = {name for name in before.get("unseen", ()) if name in now.get("variables", {})}
        if unseen := sorted({*now.get("unseen", ()), *then} - ignored):
            self.doubts.append(f"in {where}: {', '.join(unseen)}")


def _changed(before: dict[str, Any], now: dict[str, Any]) -> str:
    """A name that one side lacks shows as a change in what uses it."""
    return ", ".join(k for k in before if before[k] and now.get(k) and before[k] != now[k])


def _with_plain_disorder(problem: dict[str, Any]) -> dict[str, Any]:
    disorder = problem["disorder"]
    is_alone = isinstance(disorder, list) and len(disorder) == 1
    return problem | {"disorder": disorder[0] if is_alone else disorder}


def _choose_alike(stored: dict[str, Any], wanted: dict[str, Any]) -> bool:
    """Format 1 is from before the labels of a file's atoms were kept.

    Its samples still count if each name that the problem uses chooses the sites that it did.
    """
    words = {word.lower() for word in _words([wanted["disorder"], wanted["observable"]])}
    old, new = (
        [words & {w.lower() for w in _words([s["name"], s["element"], s["labels"]])} for s in sites]
        for sites in (stored["model"]["sites"], wanted["model"]["sites"])
    )
    return old == new


def _words(data: Any) -> Iterator[str]:
    if isinstance(data, str):
        yield data
    elif isinstance(data, list | dict) and not (isinstance(data, dict) and "vectors" in data):
        for part in data.values() if isinstance(data, dict) else data:
            yield from _words(part)


def _without_site_names(data: Any) -> Any:
    if isinstance(data, list):
        return list(map(_without_site_names, data))
    if not isinstance(data, dict):
        return data
    dropped = ("name", "labels") if data.get("kind") == "site" else ()
    return {key: _without_site_names(part) for key, part in data.items() if key not in dropped}
