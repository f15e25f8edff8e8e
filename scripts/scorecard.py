"""Remake reports/scorecard.md and .html: scripts/scorecard.py [QUEUEING]

The peers are installed into .venv/peers. QUEUEING is the folder of Octave's queueing package, by default Debian's.
"""

import sys
from pathlib import Path

from environment import PROGRAMS, PYTHON, VENV, python

PEERS = ["quantecon==0.11.4", "deeptime==0.5.0", "line-solver==3.0.8.0", "stormpy==2.0.0", "networkx"]
# It pins an old matplotlib, which it does not need here.
ALONE = "pydtmc==8.7.0"

folders = sys.argv[1:] or sorted(Path("/usr/share/octave/packages").glob("queueing-*"))
if not folders:
    sys.exit("Install octave-queueing, or name its folder.")
peers = VENV / "peers" / PROGRAMS.name / PYTHON.name
python("-m", "venv", VENV / "peers", interpreter=sys.executable)
python("-m", "pip", "install", "--quiet", "--editable", ".", *PEERS, interpreter=peers)
python("-m", "pip", "install", "--quiet", "--no-deps", ALONE, interpreter=peers)
python("-m", "benchmarks.scorecard", Path(folders[-1]).resolve(), interpreter=peers, OPENBLAS_NUM_THREADS="1")
