"""The order of a unit's events at one moment, which sorting by time cannot tell.

Read the wrong way round, a fault of zero length would leave its unit down until the next event. Of the possible
orders the one is taken that, in turn: repeats a state least often; makes the fewest moves that the rest of the log
never makes; is nearest to the log's own order, if the log is in order of time; makes the most usual moves; and
follows the order of the states.
"""

import math
from itertools import combinations, pairwise, permutations

import numpy as np

from maintplan.domain.arrays import Bools, Ints
from maintplan.domain.markov.stays import Events

NO_STATE = -1
# Past these the orders are not compared, and the tie counts as unsettled.
MAX_TIED_STATES = 5
MAX_ORDERS_TRIED = 200_000


def order_ties(events: Events, size: int, before_first: Bools, initial: int, in_order: bool) -> tuple[Ints, int]:
    """The states with each tie put in order, and the number of ties that the log left to a guess.

    No tie holds a state twice. Where `before_first`, a unit was in the state `initial` before its first event.
    """
    is_first, is_last = events.is_first, events.is_last
    joined = ~is_first & (np.diff(events.time, prepend=0) == 0)
    if not joined.any():
        return events.state, 0
    joins_next = np.roll(joined, -1)
    tied = joined | joins_next
    plain = np.flatnonzero(~tied & ~is_last & ~np.roll(tied, -1))
    moves = np.bincount(events.state[plain] * size + events.state[plain + 1], minlength=size * size)
    judge = _Judge(moves.reshape(size, size).tolist(), in_order)
    starts, ends = np.flatnonzero(joins_next & ~joined), np.flatnonzero(joined & ~joins_next)
    following = np.where(is_last | np.roll(tied, -1), NO_STATE, np.roll(events.state, -1))[ends]
    opening = np.where(before_first[starts], initial, NO_STATE)
    state, guesses = events.state.tolist(), 0
    for start, end, first, opened, after in zip(
        *(column.tolist() for column in (starts, ends + 1, is_first[starts], opening, following)), strict=True
    ):
        state[start:end], is_guess = judge.order(opened if first else state[start - 1], tuple(state[start:end]), after)
        guesses += is_guess
    return np.array(state), guesses


class _Judge:
    def __init__(self, moves: list[list[int]], in_order: bool) -> None:
        self.moves, self.in_order = moves, in_order
        self.known: dict[tuple[int, tuple[int, ...], int], tuple[tuple[int, ...], bool]] = {}
        self.tried = 0

    def order(self, before: int, tie: tuple[int, ...], after: int) -> tuple[tuple[int, ...], bool]:
        key = before, tie, after
        if key not in self.known:
            if len(tie) > MAX_TIED_STATES or self.tried > MAX_ORDERS_TRIED:
                return (tie, False) if self.in_order else (tuple(sorted(tie)), True)
            ranked = sorted((self._faults(before, order, after, tie), order) for order in permutations(tie))
            self.tried += len(ranked)
            self.known[key] = ranked[0][1], not self.in_order and ranked[0][0][:2] == ranked[1][0][:2]
        return self.known[key]

    def _faults(self, before: int, order: tuple[int, ...], after: int, given: tuple[int, ...]) -> tuple[float, ...]:
        steps = [(one, two) for one, two in pairwise((before, *order, after)) if NO_STATE not in (one, two)]
        seen = [self.moves[one][two] for one, two in steps if one != two]
        swaps = sum(given.index(one) > given.index(two) for one, two in combinations(order, 2))
        return (
            len(steps) - len(seen),
            seen.count(0),
            swaps if self.in_order else 0,
            -math.prod(count + 1 for count in seen),
            sum((two - one) % len(self.moves) for one, two in steps),
        )
