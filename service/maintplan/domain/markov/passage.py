"""Passage through a set of states that is left for certain: how long it takes, and where it ends.

States are eliminated one by one, and the paths through each are added to the flows between the rest. A state's
rate of leaving is summed from its flows and never taken from the diagonal, so nothing is subtracted, and every
result has a small relative error however stiff the chain (the method of Grassmann, Taksar and Heyman).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintplan.domain.arrays import Floats

# Extended precision is used for its range: the states of a long chain can differ in probability by 1e-1000.
Wide = NDArray[np.longdouble]
# The product of two numbers above this cannot underflow.
_SAFE = 1e-150


class Passage:
    """`flows` are the rates between the states of the set, and `exits` those from each state to each way out.

    Leading axes hold variants of the chain.
    """

    def __init__(self, flows: Floats, exits: Floats) -> None:
        self.size = flows.shape[-1]
        whole = np.concatenate([flows, exits], axis=-1)
        with np.errstate(all="ignore"):
            self._table = _eliminate(whole.copy())
        if not np.all((self._table == 0) | (self._table > _SAFE)):
            with np.errstate(all="raise", under="ignore"):
                self._table = _eliminate(whole.astype(np.longdouble))

    def time_spent(self, start: Floats | Wide) -> Wide:
        """The mean time in each state before the set is left, for units that enter it as in `start`."""
        table = self._table
        spent = np.broadcast_to(start, table.shape[:-1]).astype(np.longdouble)
        with np.errstate(all="raise", under="ignore"):
            for k in range(self.size):
                spent[..., k + 1 :] += spent[..., k, None] * table[..., k, k + 1 : self.size]
            for k in reversed(range(self.size)):
                spent[..., k] /= table[..., k, k]
                spent[..., :k] += spent[..., k, None] * table[..., k, :k]
        return spent

    def exit_probabilities(self) -> Floats:
        """From each state, the probability of each way out."""
        table = self._table.astype(float)
        ends = table[..., self.size :].copy()
        for k in reversed(range(self.size)):
            ends[..., k, None, :] += table[..., k, None, k + 1 : self.size] @ ends[..., k + 1 :, :]
        return ends


def _eliminate(table: NDArray[Any]) -> NDArray[Any]:
    """In place. Row k ends with, once the states before k are eliminated, k's rate of leaving on the diagonal and
    the probabilities of where to on its right. Column k below the diagonal has the rates into k at that stage."""
    for k in range(table.shape[-2]):
        onward = table[..., k, None, k + 1 :] + table[..., k, None, :k] @ table[..., :k, k + 1 :]
        table[..., k + 1 :, k, None] += table[..., k + 1 :, :k] @ table[..., :k, k, None]
        leaving = onward.sum(axis=-1, keepdims=True)
        table[..., k, None, k + 1 :] = onward / leaving
        table[..., k, k] = leaving[..., 0, 0]
    return table
