"""Tables as people save them: any common separator, encoding, number format or spreadsheet."""

from pypsa_iges.io.tables.cells import Source, read_text
from pypsa_iges.io.tables.names import match_names

__all__ = ["Source", "match_names", "read_text"]
