"""What is said of the user's code: the lines that lose digits, and what the balls could not follow."""

import linecache
import math
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from cwaudit._text import count
from cwaudit.audit.measure import correct_digits
from cwaudit.document.audit import GapPart, LinePart, SourcePart
from cwaudit.kernel.verdict import Finding
from cwaudit.recorders.octave.edited import legible_line
from cwaudit.shadow.blame import Blame, Culprit
from cwaudit.shadow.tape import Gap, Place

MAX_LINES, MAX_WIDTH = 120, 160
# Lines that feed nothing are shown if they are so few in a row.
MAX_BETWEEN = 3


def file_name(path: str) -> str:
    """Relative, for a file below the current folder."""
    return path.removeprefix(os.path.join(os.getcwd(), ""))


def place_text(place: Place) -> str:
    return f"{file_name(place.file).rpartition(f'-packages{os.sep}')[2]}, line {place.line}"


def _source(place: Place) -> str:
    linecache.checkcache(place.file)  # it may have been edited since an earlier audit
    text = (legible_line if place.file.endswith(".m") else linecache.getline)(*place)
    text = text.rstrip().expandtabs(4)
    return text if len(text) <= MAX_WIDTH else text[: MAX_WIDTH - 1] + "…"


def cancellations(blame: Blame, name: str, left: float) -> Iterator[Finding]:
    """`left` is the error of the exact run."""
    if blame.magnified:
        place, times = blame.magnified
        message = (
            f"No cancellation explains the digits that {name} loses. The rounding in {_quoted(place)} is magnified "
            f"about 1e{math.log10(times):.0f} times by what follows it, as by repeated squaring."
        )
        yield Finding("magnified", message, name, file_name(place.file), place.line)
    for number, culprit in enumerate(blame.culprits):
        first = culprit.places[0]
        lead = "More digits" if number else "The digits"
        causes = "; and in ".join(_cause(blame, place) for place in culprit.places)
        message = f"{lead} of {name} are lost in {causes}. {_experiment(culprit, bool(number), left)}"
        yield Finding("cancellation", message, name, file_name(first.file), first.line)


def _quoted(place: Place) -> str:
    text = _source(place).strip()
    return place_text(place) + f" ({text})" * bool(text)


def _cause(blame: Blame, place: Place) -> str:
    loss = blame.losses[place]
    often = f", over {loss.times:,} operations" if loss.times > 1 else ""
    return f"{_quoted(place)}: {loss.operation} costs {loss.digits:.1f} digits{often}"


def _experiment(culprit: Culprit, is_later: bool, left: float) -> str:
    """No repair can bring back more than the exact run has."""
    before, after, worst = (
        min(correct_digits(max(x, left)), 16) for x in (culprit.before, culprit.after, culprit.worst_after)
    )
    lines, they = ("those lines", "their") if culprit.places[1:] else ("that line", "its")
    rest = f", and the next worst {worst}" if worst < after - 2 else ""
    if (kept := after if rest else worst) <= before:
        return f"Mending {lines} alone gains no digit{', since the exact run is wrong too' * (left > culprit.after)}."
    if culprit.is_residual:
        return (
            f"In a replay where that line worked in twice the precision, the worst entry kept {count(kept, 'digit')} "
            f"instead of {before}{rest}."
        )
    return (
        f"In a replay where {lines}{' too' * is_later} took {they} results from the exact run, the worst entry kept "
        f"{count(kept, 'digit')} instead of {before}{rest}. So look for a formula there that does not cancel."
    )


def not_followed(feeding: Sequence[Gap], others: Sequence[Gap]) -> Iterator[Finding]:
    """The results of the `others` reach the solver's own only through those `feeding` it, if at all."""
    if not (gaps := [*feeding, *others]):
        return
    named = [f"{gaps[0].name} in {place_text(gaps[0].place)}"]
    for before, (name, place, _) in pairwise(gaps):
        where = f"line {place.line}" if place.file == before.place.file else place_text(place)
        named.append(f"{name} in {where}")
    effect = (
        "It went on from the computed values, so the rounding error of the whole run is not known. "
        "The error against the true solution is proved all the same."
        if feeding
        else "No number from there feeds the result, so its rounding error is proved all the same."
    )
    message, (file, line) = f"The exact run could not follow {'; '.join(named)}. {effect}", gaps[0].place
    yield Finding("not-followed", message, None, file_name(file), line)


def gap_part(gap: Gap) -> GapPart:
    return {"call": gap.name, "file": file_name(gap.place.file), "line": gap.place.line}


def source_part(blame: Blame, gaps: Sequence[Gap], name: str) -> SourcePart:
    """The lines that feed the result, as many as a reader can take: those nearest to a loss."""
    guilty = {place for culprit in blame.culprits for place in culprit.places}
    unfollowed = {gap.place for gap in gaps}
    feeding = sorted(x for x in {*blame.losses, *unfollowed} if x.line)
    notable = [x for x in feeding if x in unfollowed or round(blame.losses[x].digits, 1)]
    shown = {*feeding}
    for place, following in pairwise(feeding):
        if place.file == following.file and following.line - place.line <= MAX_BETWEEN + 1:
            shown |= {Place(place.file, line) for line in range(place.line, following.line)}

    def distance(place: Place) -> tuple[float, Place]:
        near = (abs(place.line - x.line) for x in notable if x.file == place.file)
        return -1 if place in guilty else min(near, default=math.inf), place

    files = defaultdict[str, list[LinePart]](list)
    for place in sorted(sorted(shown, key=distance)[:MAX_LINES]):
        loss = blame.losses.get(place)
        lost = None if loss is None else round(loss.digits, 1)
        line: LinePart = {
            "line": place.line,
            "text": _source(place),
            "digits_lost": lost,
            "guilty": place in guilty,
            "followed": place not in unfollowed,
        }
        files[file_name(place.file)].append(line)
    return {"quantity": name, "files": [{"file": file, "lines": lines} for file, lines in files.items()]}
