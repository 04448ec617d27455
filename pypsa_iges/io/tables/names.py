"""Names typed with stray spaces or in another letter case."""

from collections import defaultdict
from collections.abc import Iterable

from pypsa_iges.errors import name_key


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
