"""Child processes that may crash or hang without harm, and never outlive their parent."""

from cwaudit.workers.worker import Worker, ending

__all__ = ["Worker", "ending"]
