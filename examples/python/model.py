"""A command model: one line in (design, then parameters), one line out (observations)."""

import math
import sys


def solve(e, m):
    return [e**2 * m**3 + m * math.exp(-abs(0.2 - e))]


if __name__ == "__main__":
    for line in sys.stdin:
        print(*solve(*map(float, line.split())), flush=True)
