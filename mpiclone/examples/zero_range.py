"""A zero-range process on a ring. The observable is the current.

state[i] counts the particles on site i. A site that holds n particles sends one at a rate
1 + b / n. Move 2 i sends it from site i to the right, and move 2 i + 1 to the left.
"""

PARAMETERS = {"L": 6, "particles": 6, "b": 1.0, "right": 0.7}


def initial(p):
    return [(p.particles + site) // p.L for site in range(p.L)]


def moves(p):
    return 2 * p.L


def direction(move):
    return 1 if move % 2 == 0 else -1


def rate(state, move, p):
    n = state[move // 2]
    if n == 0:
        return 0.0
    return (1 + p.b / n) * (p.right if direction(move) == 1 else 1 - p.right)


def jump(state, move, p):
    site = move // 2
    state[site] -= 1
    state[(site + direction(move)) % p.L] += 1


def a(state, move, p):
    return direction(move)
