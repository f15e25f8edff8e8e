"""Do the papers' tables hold? One module a page."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from cwaudit._errors import InputError
from cwaudit._progress import progress
from cwaudit.api.outputs import make_folder
from cwaudit.options.commands import Reproduce
from cwaudit.options.public import public
from cwaudit.output import write_unnamed
from cwaudit.output.ownership import require_replaceable
from cwaudit.papers import brownian, embeddings, fluid, misprints, relaxation, search, shift, tightness
from cwaudit.papers.page import Page
from cwaudit.reporting.render import rendered
from cwaudit.reporting.render.markdown import Markdown
from cwaudit.results import Reports

PAGES: dict[str, Callable[[], Page]] = {
    "fluid": fluid.page,
    "brownian": brownian.page,
    "relaxation": relaxation.page,
    "shift": shift.page,
    "embeddings": embeddings.page,
    "tightness": tightness.page,
    "misprints": misprints.page,
}
# These take many minutes, and are made only when named.
LONG_PAGES: dict[str, Callable[[], Page]] = {
    "relaxation-long": partial(relaxation.page, math.inf),
    "search": search.page,
}
INDEX = "README.md"
_PREFACE = (
    "# The papers, reproduced\n\n"
    "`cwaudit reproduce` writes these pages, and `cwaudit reproduce NAME` one of them. Rounding errors depend\n"
    "on the processor and on BLAS, so another machine gives somewhat different figures.\n\n"
    "| name | subject | what was found |\n| --- | --- | --- |\n"
)
_SCORECARD = "\n[scorecard](scorecard.md), also [as a page](scorecard.html), grades libraries on the reference suite.\n"
_LONG = {
    "relaxation-long": "has the whole of that paper’s Table 1",
    "search": "shows how near a search for counterexamples gets to the bounds",
}


@public(Reproduce)
def reproduce(call: Reproduce) -> Reports:
    """Rerun the papers' experiments, and write each beside its published figures, as Markdown.

    The pages are "fluid", "brownian", "relaxation", "shift", "embeddings", "tightness" and "misprints"; and only
    when they are named, "relaxation-long" and "search", which take many minutes.

    Returns
    -------
    Reports
        Its `paths` are the pages written.

    Raises
    ------
    InputError
        If there is no such page, or it cannot be written.

    Examples
    --------
    >>> import cwaudit
    >>> len(cwaudit.reproduce("shift", output="reports").paths)
    1
    """
    known, name, folder = PAGES | LONG_PAGES, call.name, Path(call.output)
    if name is not None and name not in known:
        raise InputError(f"there is no reproduction {name}; choose {', '.join(known)}")
    paths = {each: folder / f"{each}.md" for each in (PAGES if name is None else [name])}
    index = [folder / INDEX] if name is None else []
    make_folder(folder)
    require_replaceable([*paths.values(), *index])
    pages: dict[str, Page] = {}
    for each, path in paths.items():
        progress(f"reproducing {each}", len(pages), len(paths))
        pages[each] = known[each]()
        text, figures = rendered(pages[each].outline(), path)
        write_unnamed({**figures, path: text})
    write_unnamed({path: _index(pages, folder) for path in index})
    return Reports(tuple(map(str, (*paths.values(), *index))))


def _index(pages: Mapping[str, Page], folder: Path) -> str:
    text = Markdown().text
    rows = (
        f"| [{name}]({name}.md) | {text(page.title)} | {text(page.summary)} |\n"
        for name, page in pages.items()
    )
    others = (
        f"\n[{name}]({name}.md) {text}. It is made only when named.\n"
        for name, text in _LONG.items()
        if (folder / f"{name}.md").exists()
    )
    return "".join([_PREFACE, *rows, *others, _SCORECARD * (folder / "scorecard.md").exists()])
