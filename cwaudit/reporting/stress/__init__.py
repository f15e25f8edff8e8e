"""A stress test in a terminal and as a report."""

from cwaudit.reporting.stress.report import outline, summarise
from cwaudit.reporting.stress.trials import measured

__all__ = ["measured", "outline", "summarise"]
