"""Phase-type delays, server by server, as "Memory policies" in the manual has them.

The clocks of a transition are a pair: the phases of its running servers and of its stopped ones.
"""

from fractions import Fraction

NO_CLOCKS = ((), ())
END = None


def phases(delay, number):
    """The chance of starting in each phase, and each phase's rates to others and to the END."""

    def numbers(key):
        return [number(each) for each in delay[key]]

    match delay["kind"]:
        case "erlang":
            stages = int(number(delay["stages"]))
            return _in_series([stages / number(delay["mean"])] * stages, [1] * (stages - 1))
        case "coxian":
            return _in_series(numbers("rates"), numbers("proceed"))
        case "hyperexponential":
            return numbers("probabilities"), [{END: rate} for rate in numbers("rates")]
        case "phase_type":
            rows = [[number(rate) for rate in row] for row in delay["generator"]]
            return numbers("initial"), [
                {END: -sum(row), **{j: rate for j, rate in enumerate(row) if j != i}}
                for i, row in enumerate(rows)
            ]
    raise ValueError(f"a {delay['kind']} delay has no Markov chain")


def adjusted(clocks, busy, first_phase, memory):
    """The ways, with their chances, to stop, resume and start servers until `busy` are running."""
    running, stopped = clocks
    if len(running) == busy:
        return {clocks: Fraction(1)}
    if len(running) > busy:
        steps = [
            (Fraction(1, len(running)), without(running, k), (*stopped, k) * (memory == "age"))
            for k in running
        ]
    elif stopped:
        steps = [(Fraction(1, len(stopped)), (*running, k), without(stopped, k)) for k in stopped]
    else:
        steps = [(chance, (*running, k), ()) for k, chance in enumerate(first_phase) if chance]
    ways = {}
    for chance, *after in steps:
        after = tuple(tuple(sorted(side)) for side in after)
        for way, share in adjusted(after, busy, first_phase, memory).items():
            ways[way] = ways.get(way, 0) + chance * share
    return ways


def without(servers, phase):
    position = servers.index(phase)
    return servers[:position] + servers[position + 1 :]


def _in_series(rates, proceed):
    onward = zip(rates, [*proceed, 0], strict=True)
    return [1], [{k + 1: rate * go, END: rate * (1 - go)} for k, (rate, go) in enumerate(onward)]
