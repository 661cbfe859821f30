"""A command model: one line in (design, then parameters), one line out (observations)."""

import math
import sys


def solve(e, m):
    return [e**2 * m**3 + m * math.exp(-abs(0.2 - e))]


def jacobian(e, m):
    """A row for each observation, a column for each parameter. `gradients: true` asks for it."""
    return [[3 * e**2 * m**2 + math.exp(-abs(0.2 - e))]]


def answer(words):
    if words[0] != "gradients":
        return solve(*map(float, words))
    end = 2 + int(words[1])
    rows = jacobian(*map(float, words[end:]))
    return [x for k in words[2:end] for x in rows[int(k)]]


if __name__ == "__main__":
    for line in sys.stdin:
        print(*answer(line.split()), flush=True)
