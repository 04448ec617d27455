"""Names typed with stray spaces, in another letter case, or twice."""

from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from pypsa_iges.errors import name_key, name_list


def match_names(given: Iterable[object], known: Iterable[str]) -> dict[str, str]:
    """The known name for each given one that is equal to it, or is like it and like no other."""
    alike = defaultdict(set)
    for name in known:
        alike[name_key(name)].add(name)
    matches = {}
    for name in map(str, given):
        candidates = alike.get(name_key(name), set())
        if name in candidates or len(candidates) == 1:
            matches[name] = name if name in candidates else min(candidates)
    return matches


def repeated(names: pd.Index) -> str:
    """Those that come more than once, for a message. Empty if there are none."""
    return name_list(names[names.duplicated()].unique())
