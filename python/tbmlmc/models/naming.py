"""Names for the atoms of a file, such that the file's own labels choose the right ones."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from .lattice import Site


def with_labels(sites: Sequence[Site], labels: Sequence[str]) -> list[Site]:
    """Each site answers to its atom's label in the file, in any letter case.

    It keeps its name, unless that is the label of another atom. It is then named after its own
    label, with a count if that label is repeated.
    """
    lowered = [label.lower() for label in labels]
    counts, seen = Counter(lowered), Counter[str]()
    taken = {*lowered, *(site.name.lower() for site in sites)}
    named = []
    for site, label, key in zip(sites, labels, lowered, strict=True):
        seen[key] += 1
        name = site.name
        if counts[name.lower()] > (name.lower() == key):
            name = label
            is_plain = key == (site.element or "").lower()
            if counts[key] > 1 or is_plain:
                name = f"{label}_{seen[key]}"
                while name.lower() in taken:
                    name += "_"
        is_new = key not in (name.lower(), (site.element or "").lower())
        named.append(replace(site, name=name, labels=(label,) * is_new))
    return named
