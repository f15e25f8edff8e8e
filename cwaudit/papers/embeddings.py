"""The identities of Bean, Nguyen and Poloni, on a queue of each regime."""

from collections.abc import Mapping

from cwaudit.papers.page import Page, cited, problem_of
from cwaudit.reporting.outline import Block, Paragraph, Table, observed, proved

# The speed at which the falling states of `weakly-connected` fall.
FALLS = {"positive recurrent": 1.001, "null recurrent": 1.0, "transient": 0.999}
_SOURCE = (
    "The paper has no experiments to rerun, so its identities are tested in ball arithmetic, as by cwaudit verify "
    "--identities. Balls can refute an equality, or prove its two sides close; they cannot prove it. The forms of "
    "R other than that of D are tested with Theorem 5.9 and Remark 5.8 corrected."
)


def page(falls: Mapping[str, float] = FALLS) -> Page:
    sections: dict[str, list[Block]] = {"": [Paragraph(f"From {cited('bean-nguyen-poloni')}. {_SOURCE}")]}
    statuses = []
    for regime, fall in falls.items():
        claims = problem_of("weakly-connected", fall=fall).identities()
        statuses += [claim.status for claim in claims]
        rows = [(x.name, x.status, (proved if x.proved else observed)(x.statement)) for x in claims]
        caption = f"On weakly-connected with the falling rates at −{fall:g}."
        sections[f"A {regime} queue"] = [Table(caption, ("Identity", "Status", "What was found"), rows, [2])]
    holding = statuses.count("holds")
    summary = f"{holding} of {len(statuses)} tests of the identities hold, in {len(falls)} regimes."
    return Page("Fluid queues as QBDs", summary, sections)
