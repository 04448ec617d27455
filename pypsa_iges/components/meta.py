"""Our corner of `n.meta`, and its format version."""

from typing import Any

from pypsa import Network

from pypsa_iges.errors import InputError

KEY = "iges"
FORMAT_VERSION = 1


def read(n: Network, entry: str) -> Any:
    """One entry, or None."""
    ours = n.meta.get(KEY, {})
    version = ours.get("format_version", FORMAT_VERSION)
    if version > FORMAT_VERSION:
        raise InputError(
            f"This network was saved in format {version} (n.meta['{KEY}']['format_version']), "
            f"and this release reads up to {FORMAT_VERSION}. Upgrade pypsa-iges."
        )
    return ours.get(entry)


def write(n: Network, **entries: Any) -> None:
    """Set entries, remove those given as None, and stamp the version."""
    read(n, "format_version")
    ours = {**n.meta.get(KEY, {}), "format_version": FORMAT_VERSION, **entries}
    # A new dict, since a copied network may share the old one.
    n.meta = {**n.meta, KEY: {key: value for key, value in ours.items() if value is not None}}
