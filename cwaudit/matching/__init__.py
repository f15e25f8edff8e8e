"""A model and a result in; the result's arrays out, each paired with the quantity that it is judged as."""

from cwaudit.matching.results import Pairing, ResultReading, Submission, match

__all__ = ["Pairing", "ResultReading", "Submission", "match"]
