"""Slow and plain versions of the tree comparisons, written from their definitions."""

import itertools
from functools import cache


@cache
def all_shapes(forks):
    """Every unordered binary tree, as nested pairs with () for a tip."""
    if not forks:
        return [()]
    found = []
    for few in range((forks + 1) // 2):
        small, large = all_shapes(few), all_shapes(forks - 1 - few)
        is_even = small is large
        found += (
            itertools.combinations_with_replacement(small, 2)
            if is_even
            else itertools.product(small, large)
        )
    return found


def letters_of(shape):
    """Depth first in the order given, which need not be the product's."""
    return "TCA"[sum(map(bool, shape))] + "".join(map(letters_of, shape)) if shape else ""


def plain_score(x, y, opening=-3):
    """The alignment. A cell is its best score, those ending in either gap, and if a match won."""
    strings, opener = (x, y), [{}, {}]
    for side, letters in enumerate(strings):
        unclaimed = []
        for place, letter in enumerate(letters, 1):
            if letter == "A":
                unclaimed.append(place)
            elif letter == "T" and unclaimed:
                opener[side][place] = unclaimed.pop()
    never = -float("inf")
    table = [[None] * (len(y) + 1) for _ in range(len(x) + 1)]
    table[0] = [(opening - j, never, opening - j, False) for j in range(len(y) + 1)]
    table[0][0] = (0, never, never, False)
    for i in range(1, len(x) + 1):
        table[i][0] = (opening - i, opening - i, never, False)
        for j in range(1, len(y) + 1):
            matched = table[i - 1][j - 1][0] + 1 if x[i - 1] == y[j - 1] else never
            gaps = [never, never]
            for side, own, other in ((0, i, j), (1, j, i)):
                letters, a = strings[side], opener[side].get(own)
                if a or letters[own - 1] == "C":
                    start = (a or own) - 1
                    before = table[other][start] if side else table[start][other]
                    gaps[side] = max(before[1 + side], before[0] + opening) - (own - start)
                elif own == len(letters):
                    for t in range(1, own - 1):
                        before = table[other][t] if side else table[t][other]
                        if letters[t - 1] == "T" and before[3]:
                            gaps[side] = max(gaps[side], before[0] - (own - t) + opening)
                if a and strings[1 - side][other - 1] == "C":
                    before = table[other - 1][a - 1] if side else table[a - 1][other - 1]
                    gaps[side] = max(gaps[side], before[0] + 1 - (own - a) + opening)
            table[i][j] = (max(matched, *gaps), *gaps, matched >= max(gaps))
    return table[-1][-1][0]


def cheapest_mapping(x_parents, x_costs, y_parents, y_costs):
    """The constrained edit distance, by trying every mapping that Zhang's definition allows."""

    def relations(parents):
        lines = []
        for node in range(len(parents)):
            lines.append([node])
            while parents[lines[-1][-1]] >= 0:
                lines[-1].append(parents[lines[-1][-1]])

        @cache
        def meet_above(a, b, c):
            """Whether the lowest common ancestor of a and b is a proper ancestor of c."""
            return next(node for node in lines[a] if node in lines[b]) in lines[c][1:]

        return meet_above

    in_x, in_y = relations(x_parents), relations(y_parents)

    def saving(node, pairs):
        if node == len(x_parents):
            return 0
        best = saving(node + 1, pairs)
        for other in set(range(len(y_parents))) - {b for _, b in pairs}:
            more = [*pairs, (node, other)]
            triples = (t for t in itertools.product(more, repeat=3) if more[-1] in t)
            if all(in_x(p[0], q[0], r[0]) == in_y(p[1], q[1], r[1]) for p, q, r in triples):
                paired = x_costs[node] + y_costs[other] - abs(x_costs[node] - y_costs[other])
                best = max(best, paired + saving(node + 1, more))
        return best

    return sum(x_costs) + sum(y_costs) - saving(0, [])
