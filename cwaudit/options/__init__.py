"""Every option, declared once. The Python functions, their docstrings and the command line all follow from it."""

from cwaudit.options.declaration import listed, pairs
from cwaudit.options.shared import Options, keywords_of

__all__ = ["Options", "keywords_of", "listed", "pairs"]
