"""Every option, declared once. The Python functions, their docstrings and the command line all follow from it."""

from cwaudit.options.declaration import flag, listed, pairs, public
from cwaudit.options.shared import Options, keywords_of

__all__ = ["Options", "flag", "keywords_of", "listed", "pairs", "public"]
