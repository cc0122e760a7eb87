"""Two versions of a formula, each with what differs from the other underlined."""

from __future__ import annotations

from dataclasses import replace
from difflib import SequenceMatcher
from functools import lru_cache

from nbsurvey.algebra._language.lines import width
from nbsurvey.check._audit.typescript import SIGNS, Item, Row, split, written

RELATIONS = ("=", r"\approx", r"\simeq", r"\doteq", r"\cong", r"\equiv", r"\geq", r"\leq")
_BREAKS = (*SIGNS, *RELATIONS)
_WIDEST = 12  # letters under one line, inside which a formula cannot wrap


def marked(row: Row, other: Row, colour: str) -> Row:
    """Terms are paired in order so as to share the most, and then compared factor by factor."""
    terms, others = (tuple(split(each, _BREAKS)) for each in (row, other))
    partners = dict(_pairing(terms, others)[1])
    return tuple(
        item
        for at, term in enumerate(terms)
        for item in (
            _factors(term, others[partners[at]], colour) if at in partners else all_of(term, colour)
        )
    )


def likeness(row: Row, other: Row) -> float:
    """From 0 to 1."""
    return SequenceMatcher(None, _flat(row), _flat(other), autojunk=False).ratio()


def all_of(row: Row, colour: str) -> Row:
    """A sign stays bare, so that a line may still break there."""
    return tuple(item if item.head in _BREAKS else _whole(item, colour) for item in row)


def _whole(item: Item, colour: str) -> Item:
    if item.is_bracket and width(item.latex) > _WIDEST:
        return replace(item, parts=tuple(all_of(part, colour) for part in item.parts))
    return replace(item, colour=colour)


@lru_cache(maxsize=5_000)
def _flat(row: Row) -> tuple[Item, ...]:
    inside = ((replace(x, parts=()), *(y for part in x.parts for y in _flat(part))) for x in row)
    return tuple(item for items in inside for item in items)


@lru_cache(maxsize=5_000)
def _pairing(
    terms: tuple[Row, ...], others: tuple[Row, ...]
) -> tuple[float, tuple[tuple[int, int], ...]]:
    if not terms or not others:
        return 0, ()
    shared = likeness(terms[-1], others[-1]) ** 2 * len(_flat(terms[-1] + others[-1]))
    score, pairs = _pairing(terms[:-1], others[:-1])
    paired = score + shared + 1e-9, (*pairs, (len(terms) - 1, len(others) - 1))
    options = [paired, _pairing(terms[:-1], others), _pairing(terms, others[:-1])]
    return max(options, key=lambda option: option[0])


def _factors(term: Row, other: Row, colour: str) -> Row:
    if likeness(term, other) < 0.4 and len(_flat(term)) > 3:
        return all_of(term, colour)
    items: list[Item] = []
    for change, a, b, c, d in SequenceMatcher(None, term, other, autojunk=False).get_opcodes():
        rivals = list(other[c:d])
        for item in term[a:b]:
            twins = [x for x in rivals if item.parts and _shell(x) == _shell(item)]
            if change == "equal" or (item.head in ("+", *RELATIONS) and not _signed(other)):
                items.append(item)
            elif twins:
                rivals.remove(twin := max(twins, key=lambda x: likeness((item,), (x,))))
                pairs = zip(item.parts, twin.parts, strict=True)
                items.append(replace(item, parts=tuple(marked(*pair, colour) for pair in pairs)))
            else:
                items.append(_whole(item, colour))
    return tuple(items)


def _signed(term: Row) -> bool:
    return written(term[:1]) in _BREAKS


def _shell(item: Item) -> Item:
    """An item apart from its contents. One kind of bracket is as good as another."""
    return replace(item, parts=(), head="(" if item.is_bracket else item.head)
