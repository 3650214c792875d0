"""What both forms of fuzzy reliability give."""

from dataclasses import dataclass

from maintplan.domain.fuzzy.quadrature import FuzzyTable


@dataclass(frozen=True)
class FuzzyCurves:
    """A fuzzy number for each time. None stands where an end is infinite or past the range of floating point."""

    reliability: list[FuzzyTable]
    hazard: list[FuzzyTable | None]
    mean_life: FuzzyTable | None
