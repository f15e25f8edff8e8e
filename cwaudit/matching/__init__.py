"""A model and a result in; the result's arrays out, each paired with the quantity that it is judged as."""

from cwaudit.matching.pairing import Pairing, ResultReading, Submission
from cwaudit.matching.results import match

__all__ = ["Pairing", "ResultReading", "Submission", "match"]
