"""Names typed with stray spaces or in another letter case."""

import difflib
import unicodedata
from collections import defaultdict
from collections.abc import Iterable


def name_key(name: object) -> str:
    """What two spellings of one name have in common."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).split()).casefold()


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


def suggestion(name: object, known: Iterable[str], likeness: float = 0.6) -> str:
    """A sentence that offers the nearest known name, or nothing."""
    by_key = {name_key(each): each for each in known}
    nearest = difflib.get_close_matches(name_key(name), by_key, n=1, cutoff=likeness)
    return f" Did you mean {by_key[nearest[0]]!r}?" if nearest else ""
