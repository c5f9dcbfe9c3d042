"""What a fit has taken the user's values for, which it reports and holds later records to."""

from typing import NamedTuple, Self

import numpy as np

from turbfilter.errors import warn
from turbfilter.own_data.field import cell_means
from turbfilter.own_data.field.coarse import Coarse
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.training import Training

CHOICES = ("auto", "points", "means")
WORDS = {"points": "values at points", "means": "cell means"}


class Sampling(NamedTuple):
    """What the fitted observations measure. The defaults suit a model saved before format 3.

    kind: "points" or "means"; `reason` says why.
    hint: the kind that the fitted record's bounds and coordinates alone suggested, if any.
    given, used: the number of observations, and of those that lie where the field is known.
    """

    kind: str = "points"
    reason: str = "the model knows no other kind"
    hint: str | None = None
    given: int = 0
    used: int = 0

    @classmethod
    def of(
        cls, choice: str, coarse: Coarse, training: Training, noise: float | None, is_periodic: bool
    ) -> Self:
        """Settle the user's `choice`. The periodic methods take only points."""
        if coarse.cells is None:
            if choice == "means":
                raise ValueError("scattered values cannot be cell means; give those on their grid")
            return cls("points", "they are scattered")
        hint = coarse.cells.hint.kind if coarse.cells.hint else None
        corners = "; each cell has its corner at its position" * (not coarse.cells.are_centred)
        if choice != "auto":
            return cls(
                choice, "the option `sampling` says so" + corners * (choice == "means"), hint
            )
        if np.iscomplexobj(training.fields):
            return cls("points", "the field is complex", hint)
        record = coarse.record("points", training.wraps)
        attribute = str(coarse.labels.attrs.get("cell_methods", ""))
        kind, reason = cell_means.detect(training, record, coarse.cells, attribute, noise)
        if kind == "means" and is_periodic:
            warn(
                f"the values look like cell means, since {reason}; but msm and gcssf take them "
                "for values at points, so leave the method out"
            )
            return cls("points", "the method takes no others", hint)
        return cls(kind, reason + corners * (kind == "means"), hint)

    def counted(self, record: Record, training: Training) -> Self:
        """Return the same with the numbers of the record's observations."""
        used = len(record.within(training.is_known).values)
        return self._replace(given=len(record.values), used=used)

    def __str__(self) -> str:
        text = f"Took the observations for {WORDS[self.kind]}, since {self.reason}."
        if self.used < self.given:
            text += (
                f"\nLeft out {self.given - self.used:,} of {self.given:,} observations, which lie "
                "outside the training grid or where it is masked."
            )
        return text

    def check(self, coarse: Coarse) -> None:
        """Warn if a record looks like another kind than the one that was fitted."""
        hint = coarse.cells.hint if coarse.cells else None
        if hint and hint.kind not in (self.kind, self.hint):
            warn(
                f"the model was fitted for {WORDS[self.kind]}, but these look like "
                f"{WORDS[hint.kind]}, since {hint.reason}; fit it anew for them"
            )
