"""Two queues in tandem, of at most `room` customers each. It counts arrivals less departures."""

PARAMETERS = {"room": 4, "arrival": 0.9}


def initial(p):
    return [1, 0]


def moves(p):
    return 3


def rate(state, move, p):
    if move == 0:
        return p.arrival if state[0] < p.room else 0.0
    if move == 1:
        return 0.7 * state[0] if state[1] < p.room else 0.0
    return 1.3 * state[1]


def jump(state, move, p):
    if move < 2:
        state[move] += 1
    if move > 0:
        state[move - 1] -= 1


def a(state, move, p):
    return 1 - move


def b(state, p):
    return 0.25 * state[1]
