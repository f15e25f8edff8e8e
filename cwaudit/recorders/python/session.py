"""One call of the user's code, recorded."""

from collections.abc import Iterator
from contextlib import contextmanager

from cwaudit.recorders.python import hooks, memory
from cwaudit.recorders.python.reach import Reach
from cwaudit.recorders.python.recorder import Recorder
from cwaudit.recorders.python.rewriting import rewritten
from cwaudit.shadow.tape import reader


@contextmanager
def recording() -> Iterator[Recorder]:
    """No library is patched. The user's own functions get their code back, however the block ends."""
    cells = memory.Memory()
    recorder = Recorder(Reach(cells, rewritten), cells)
    tokens = reader.set(cells.read), hooks.active.set(recorder)
    try:
        yield recorder
    finally:
        hooks.active.reset(tokens[1])
        reader.reset(tokens[0])
        recorder.reach.restore()
