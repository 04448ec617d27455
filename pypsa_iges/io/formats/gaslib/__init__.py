"""The XML files of GasLib."""
