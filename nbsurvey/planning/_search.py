"""The exact whole-number optimum of a `Model`, by branch and bound.

Put a price on cost, and each part's best size has a closed form. Those sizes bound what any plan
can achieve, and so leave only a window of sizes in each part that could beat the best plan yet
found. The windows are combined part by part, dropping any combination that another beats on both
cost and variance. The best n then follows by division. Ranges of n are searched best first.
"""

from __future__ import annotations

import heapq
import math

import numpy as np

from nbsurvey._core.codes import Floats, Ints
from nbsurvey.planning._model import ROUNDING, Model, Size, Sizes

_LARGEST_K, _LARGEST_N = 1000, 10**12
_SPLIT_AT, _STOP_AT = 400_000, 2_000_000
# A row for each part and k: its variance is A/s and its cost C s, and it needs n >= NEED.
_PART, _K, _A, _C, _LOW, _HIGH, _NEED = range(7)


def best_sizes(
    model: Model, held: Sizes, limit: float, *, budget: bool
) -> tuple[dict[Size, int] | None, float]:
    """The best sizes whose cost (or else variance) is at most `limit`, which may be infinite.

    With them comes the share of their variance (or else cost) that an unsearched plan might save.
    """
    rows = _rows(model, held)
    if len(np.unique(rows[:, _PART])) < len(model.parts):
        return None, 0
    low, high = _range(model, held, model.first)
    high = min(high, _LARGEST_N)
    if limit == math.inf:
        dearest = high * (model.cost + float(rows[:, _C] @ rows[:, _HIGH]))
        limit = dearest if budget else abs(model.variance) + float(rows[:, _A].sum())
    search = _Search(model, rows, limit if budget else limit + model.correction, budget)
    queue = [(-math.inf, low, high)]
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        while queue and queue[0][0] <= search.score[0]:
            _, low, high = heapq.heappop(queue)
            bound, cut = search.explore(low, high)
            if cut is not None:
                heapq.heappush(queue, (bound, low, cut - 1))
                heapq.heappush(queue, (bound, cut, high))
    if search.unsearched >= search.score[0]:
        return search.sizes, 0
    achieved = search.score[0] - (model.correction if budget else 0)
    return search.sizes, (search.score[0] - search.unsearched) / achieved if achieved > 0 else 0


def _range(model: Model, held: Sizes, size: Size | None) -> tuple[float, float]:
    if size is None:
        return 1, 1
    return (held[size], held[size]) if size in held else model.bounds[size]


def _rows(model: Model, held: Sizes) -> Floats:
    rows = []
    for place, part in enumerate(model.parts):
        (low, high), (first, last) = (_range(model, held, x) for x in (part.count, part.rate))
        for k in range(int(first), int(max(first, min(last, _LARGEST_K))) + 1):
            least, need = (max(low, part.needs(k)), 1) if part.count else (1, part.needs(k))
            if least > high:
                break
            a = part.a + part.b * k
            rows.append((place, k, a, part.c + part.d / k, least, high if a > 0 else least, need))
    return np.array(rows, dtype=float).reshape(-1, 7)


class _Search:
    """The best plan so far. Variances here have the model's correction added back."""

    def __init__(self, model: Model, rows: Floats, limit: float, budget: bool) -> None:
        self.model, self.all_rows, self.budget = model, rows, budget
        self.limit = limit * (1 + ROUNDING)
        self.score = (math.inf, math.inf)
        self.unsearched = math.inf  # the least bound among the ranges given up
        self.sizes: dict[Size, int] | None = None

    def explore(self, low: float, high: float) -> tuple[float, float | None]:
        """Search this range of n, or give a bound for it and a place to cut it in two."""
        self.rows = rows = self.all_rows[self.all_rows[:, _NEED] <= high]
        self.starts = np.flatnonzero(np.diff(rows[:, _PART], prepend=-1))
        if len(self.starts) < len(self.model.parts):
            return math.inf, None
        allowed = self.limit / low if self.budget else self.limit * high
        price = self._price(allowed)
        chosen, counts = self._priced(price)
        cost, variance = map(float, self._totals(chosen, counts))
        if (cost if self.budget else variance) > allowed:
            return math.inf, None
        self._offer(chosen[None], counts[None], low, high)
        if self.budget:
            bound = (variance + price * (cost - allowed)) / high
        else:
            bound = (cost + (variance - allowed) / price) * low
        floors = rows[chosen, _A] / counts + price * rows[chosen, _C] * counts
        middle = min(high, math.floor(math.sqrt(low * high)) + 1)
        if high > 1.5 * low:
            return bound, middle
        # Narrow windows first: what they find shrinks the widest.
        cut = None
        for share in (1 / 4096, 1 / 256, 1 / 16, 1) if low == high else (1,):
            slack = (self.score[0] - bound) * (high if self.budget else price / low)
            if not slack >= 0:
                return bound, None
            slack = share * slack + ROUNDING * (abs(variance) + price * cost + floors.sum())
            found = self._combine(price, floors, slack, _STOP_AT if low == high else _SPLIT_AT)
            if found is None:
                if low < high:
                    return bound, middle
                self.unsearched = min(self.unsearched, bound)
                break
            cut = self._offer(*found, low, high)
        return bound, cut

    def _totals(self, chosen: Ints, counts: Floats) -> tuple[Floats, Floats]:
        cost = (self.rows[chosen, _C] * counts).sum(axis=-1)
        variance = (self.rows[chosen, _A] / counts).sum(axis=-1)
        return self.model.cost + cost, self.model.variance + variance

    def _priced(self, price: float) -> tuple[Ints, Floats]:
        """For each part, the row and the count with the least variance + price * cost."""
        a, c = self.rows[:, _A], price * self.rows[:, _C]
        counts = np.ceil(np.sqrt(0.25 + a / c) - 0.5).clip(self.rows[:, _LOW], self.rows[:, _HIGH])
        chosen = np.lexsort((a / counts + c * counts, self.rows[:, _PART]))[self.starts]
        return chosen, counts[chosen]

    def _price(self, allowed: float) -> float:
        """The price at which the parts' own choices just keep within what is allowed."""
        low, high = -120.0, 120.0
        for _ in range(32):
            middle = (low + high) / 2
            cost, variance = self._totals(*self._priced(math.exp(middle)))
            too_low = cost > allowed if self.budget else variance <= allowed
            low, high = (middle, high) if too_low else (low, middle)
        return math.exp(high if self.budget else low)

    def _combine(
        self, price: float, floors: Floats, slack: float, most: int
    ) -> tuple[Ints, Floats] | None:
        """The unbeaten combinations within `slack` of the floors, or None if there are too many."""
        part, _, a, c, low, high, _ = self.rows.T
        top = floors[part.astype(int)] + slack
        root = top + np.sqrt(np.maximum(top**2 - 4 * a * c * price, 0))
        first = np.fmax(low, np.floor(2 * a / root))
        widths = np.maximum(np.fmin(high, np.ceil(root / (2 * c * price))) - first + 1, 0)
        chosen, counts = np.zeros((1, 0), dtype=np.intp), np.zeros((1, 0))
        cost, variance = np.zeros(1), np.zeros(1)
        for place, floor in enumerate(np.cumsum(floors)):
            if widths[part == place].sum() * len(cost) > most:
                return None
            row = np.repeat(np.flatnonzero(part == place), widths[part == place].astype(int))
            count = first[row] + np.arange(len(row)) - np.searchsorted(row, row)
            cost, variance = cost[:, None] + c[row] * count, variance[:, None] + a[row] / count
            old, new = np.nonzero(variance + price * cost - floor <= slack)
            order = np.lexsort((variance[old, new], cost[old, new]))
            record = np.minimum.accumulate(variance[old, new][order])
            order = order[np.diff(record, prepend=np.inf) < 0]
            old, new = old[order], new[order]
            cost, variance = cost[old, new], variance[old, new]
            chosen = np.column_stack([chosen[old], row[new]])
            counts = np.column_stack([counts[old], count[new]])
        return chosen, counts

    def _offer(self, chosen: Ints, counts: Floats, low: float, high: float) -> float | None:
        """Keep the best of these if it is an advance, or give the larger n that its k needs."""
        cost, variance = self._totals(chosen, counts)
        if self.budget:
            n = np.minimum(np.floor(self.limit / cost), np.where(variance > 0, high, low))
        else:
            n = np.fmax(np.ceil(variance / self.limit), low)
        aim, other = (variance / n, cost * n) if self.budget else (cost * n, variance / n)
        aim = np.where((low <= n) & (n <= high), aim, np.inf)
        if not np.isfinite(aim).any():
            return None
        best = np.lexsort((other, aim))[0]
        if (aim[best], other[best]) >= self.score:
            return None
        rows = self.rows[chosen[best]]
        if n[best] < rows[:, _NEED].max():
            return float(rows[:, _NEED].max())
        sizes = {self.model.first: n[best]}
        for part, count, k in zip(self.model.parts, counts[best], rows[:, _K], strict=True):
            sizes[part.count], sizes[part.rate] = count, k
        self.score = aim[best], other[best]
        self.sizes = {size: int(value) for size, value in sizes.items() if size is not None}
        return None
