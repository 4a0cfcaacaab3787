"""The outcome of one check."""

from dataclasses import dataclass
from enum import StrEnum


class Verdict(StrEnum):
    OK = "ok"
    DOUBTFUL = "doubtful"  #: unusual, but a retrieval may still be right
    PROBLEM = "problem"  #: the file, or amfnet's reading of it, is wrong
    NOT_JUDGED = "not judged"


@dataclass(frozen=True)
class Check:
    name: str
    verdict: Verdict
    message: str  #: plain sentences, with the likely cause of a problem
