"""Run an earlier release beside this tree: scripts/against_release.py COMMIT [CORPUS]

Both audit the gallery, and each result in the corpus's folders, if one is given. They must give the same
verdicts and hashes and overlapping intervals, and no JSON key may be gone.
"""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
# Lists whose items depend on how closely things were enclosed, or on the wording.
UNORDERED = "findings", "worst_entries", "claims"


def audits(corpus: list[str]) -> Iterator[tuple[str, Any]]:
    import cwaudit

    models: dict[str, Any] = {name: cwaudit.example(name) for name in cwaudit.example()}
    models |= {
        path.parent.name: path for folder in corpus for path in sorted(Path(folder).glob("*/model.npz"))
    }
    for name, model in sorted(models.items()):
        # Some examples bring their own times, or have no algorithm. An audit that is lost shows as a key gone.
        with suppress(cwaudit.InputError):
            yield f"solve {name}", cwaudit.solve(model, at=[1, 3], quantile=1e-3, moments=2, strict=False)
            yield f"verify {name}", cwaudit.verify(model, max_steps=300)
        for result in sorted(model.parent.glob("*.npz")) if isinstance(model, Path) else ():
            if result != model:
                yield f"check {name}/{result.name}", cwaudit.check(model, result)


def differences(old: Any, new: Any, place: str) -> Iterator[str]:
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}[{number}]")
    if not isinstance(old, dict):
        return
    yield from (f"{place}: the key {key} is gone" for key in old.keys() - (new or {}).keys())
    for key in old.keys() & (new or {}).keys():
        if key in ("verdict", "sha256", "regime", "status", "shape") and old[key] != new[key]:
            yield f"{place}: {key} was {old[key]}, and is {new[key]}"
        elif key not in UNORDERED:
            yield from differences(old[key], new[key], f"{place}.{key}")
    if new and {"lower", "upper"} <= old.keys() & new.keys():
        ends = (
            map(Decimal, np.ravel(side[end]).tolist()) for side in (old, new) for end in ("lower", "upper")
        )
        if any(max(a, c) > min(b, d) for a, b, c, d in zip(*ends, strict=True)):
            yield f"{place}: the intervals do not overlap"


def documents(tree: Path, corpus: list[str]) -> Any:
    command, environment = (
        [sys.executable, __file__, "--print", *corpus],
        os.environ | {"PYTHONPATH": str(tree)},
    )
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def main(commit: str, *corpus: str) -> int:
    if commit == "--print":
        json.dump({name: audit.to_json() for name, audit in audits([*corpus])}, sys.stdout)
        return 0
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(
            ["git", "archive", "-o", f"{scratch}/release.tar", commit, "cwaudit"], cwd=ROOT, check=True
        )
        with tarfile.open(f"{scratch}/release.tar") as archive:
            archive.extractall(scratch, filter="data")
        old = documents(Path(scratch), [*corpus])
    faults = [*differences(old, documents(ROOT, [*corpus]), "")]
    print(*faults, f"{len(old)} audits, {len(faults)} differences", sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
