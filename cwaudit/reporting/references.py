"""The papers that an audit can rest on, by the ids in its `references`."""

from collections.abc import Iterable
from dataclasses import dataclass

from cwaudit._version import __version__
from cwaudit.reporting.wording import listing


@dataclass(frozen=True)
class Paper:
    # Each as "Surname, Given names".
    authors: tuple[str, ...]
    # Braces protect capitals from BibTeX's styles.
    title: str
    details: dict[str, str]


PAPERS = {
    "nguyen-poloni-fluid": Paper(
        ("Nguyen, Giang T.", "Poloni, Federico"),
        "Componentwise accurate fluid queue computations using doubling algorithms",
        {
            "journal": "Numerische Mathematik",
            "volume": "130",
            "number": "4",
            "pages": "763--792",
            "year": "2015",
            "note": "arXiv:1406.7301",
        },
    ),
    "nguyen-poloni-brownian": Paper(
        ("Nguyen, Giang T.", "Poloni, Federico"),
        "Componentwise accurate {Brownian} motion computations using {Cyclic Reduction}",
        {"howpublished": "arXiv:1605.01482", "year": "2016"},
    ),
    "bean-nguyen-poloni": Paper(
        ("Bean, Nigel", "Nguyen, Giang T.", "Poloni, Federico"),
        "Doubling Algorithms for Stationary Distributions of Fluid Queues: A Probabilistic Interpretation",
        {"howpublished": "arXiv:1801.05981", "year": "2018"},
    ),
    "addis-iannazzo-poloni": Paper(
        ("Addis, E.", "Iannazzo, B.", "Poloni, F."),
        "A componentwise accurate shift technique for {M}-matrix algebraic {Riccati} equations",
        {"howpublished": "Slides, ILAS Conference, Madrid, June 2023", "year": "2023"},
    ),
    "gemignani-meini": Paper(
        ("Gemignani, Luca", "Meini, Beatrice"),
        "An Acceleration of Fixed Point Iterations for {M/G/1}-type {Markov} Chains"
        " by Means of Relaxation Techniques",
        {"howpublished": "Preprint; a later version is arXiv:2205.13187", "year": "2022"},
    ),
}


def bibtex(ids: Iterable[str], version: str = __version__) -> list[str]:
    """The papers' entries, and that of cwaudit itself."""
    title = "{cwaudit}: proving which digits of a {Markov} chain solver's output are right"
    itself = Paper(
        ("{The cwaudit developers}",), title, {"howpublished": f"Software, version {version}", "year": "2026"}
    )
    lines: list[str] = []
    for key, paper in ({key: PAPERS[key] for key in ids if key in PAPERS} | {"cwaudit": itself}).items():
        fields = {"author": " and ".join(paper.authors), "title": paper.title} | paper.details
        assignments = (f"  {name} = {{{value}}}," for name, value in fields.items())
        lines += [f"@{'article' if 'journal' in fields else 'misc'}{{{key},", *assignments, "}"]
    return lines


def authors(ids: Iterable[str]) -> list[str]:
    teams = (PAPERS[key].authors for key in ids if key in PAPERS)
    return [*dict.fromkeys(listing(author.partition(",")[0] for author in team) for team in teams)]
