"""The default title of a figure. It is short, and a result's summary has the whole problem."""

import textwrap
from typing import Any

from ..results import Result

# These limits keep a title within one line of a figure. They are chosen by eye.
_MAX_MODEL_LETTERS = 36
_MAX_SITE_LETTERS = 12
_MAX_NAMED_DISORDERS = 2
# The other kinds of disorder already read as plurals.
_NOUNS = {"anderson": "Anderson disorder", "substitution": "substitutions", "defect": "defects"}


def short_title(result: Result) -> str:
    """Return the model, its disorder and any field, as in "MoS2 with vacancies on X (p = 0.05)"."""
    disorders = result.details.description["disorder"] or []
    disorders = disorders if isinstance(disorders, list) else [disorders]
    if len(disorders) > _MAX_NAMED_DISORDERS:
        disorder = f"with {len(disorders)} kinds of disorder"
    else:
        disorder = "with " + " and ".join(map(_phrase, disorders)) if disorders else ""
    field = f"at {result.field:.3g} T" if result.field else ""
    return " ".join(filter(None, [model_name(result), disorder, field]))


def model_name(result: Result) -> str:
    return shortened(result.details.description["model"]["name"])


def shortened(name: str) -> str:
    """Cut a name that is too long for a title."""
    if len(name) <= _MAX_MODEL_LETTERS:
        return name
    return "".join(textwrap.wrap(name, _MAX_MODEL_LETTERS)[:1]) + "…"


def _phrase(disorder: dict[str, Any]) -> str:
    phrase = _NOUNS.get(disorder["kind"], disorder["kind"].replace("_", " "))
    if sites := disorder.get("sites"):
        names = ", ".join(sites)
        if len(names) <= _MAX_SITE_LETTERS:
            phrase += f" on {names}"
    if (p := disorder.get("p")) is None:
        return phrase
    # Vacancies may have a table with a probability for each site.
    values = [value for _, value in p["items"]] if isinstance(p, dict) else [p]
    ends = dict.fromkeys(f"{value:.3g}" for value in (min(values), max(values)))
    return f"{phrase} (p = {' to '.join(ends)})"
