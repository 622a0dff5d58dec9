"""One row of the validation report."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """A value of ours beside one from elsewhere."""

    source: str
    quantity: str
    #: What the source prints, or what simulation gave.
    published: float
    ours: float
    #: Allowed difference, relative to the expected value if `relative`.
    tolerance: float
    relative: bool = False
    #: Where the printed value is wrong or rounded: the independently recomputed one, and why.
    corrected: float | None = None
    reason: str = ""

    @property
    def expected(self) -> float:
        return self.published if self.corrected is None else self.corrected

    @property
    def passed(self) -> bool:
        allowed = self.tolerance * (abs(self.expected) if self.relative else 1.0)
        return bool(abs(self.ours - self.expected) <= allowed)
