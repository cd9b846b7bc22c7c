"""Storm's long-run throughput of one transition, printed as `lpbounds exact --json` would.

Usage: python -m benchmarks.peers.run_storm MODEL TRANSITION

Storm keeps its defaults, the sparse engine at a precision of 1e-6. Its other linear solvers were
no faster on these nets.
"""

import json
import sys
import tempfile
from pathlib import Path

import stormpy

from benchmarks.peers.plain_net import PlainNet, PlainTransition, read


def prism_text(net: PlainNet, measured: str) -> str:
    """Storm packs its states by the ranges of the variables, so they are as tight as can be.

    In the benchmark's families no place ever holds more than the fullest does at first. The report
    compares the numbers of states, which would show an exception.
    """
    most = max(net.places.values())
    rewarded = net.transitions[measured]
    return "\n".join(
        [
            "ctmc",
            "module net",
            *(f"{place}: [0..{most}] init {tokens};" for place, tokens in net.places.items()),
            *(f"<> {_guard(t)} -> {t.rate}: {_update(t)};" for t in net.transitions.values()),
            "endmodule",
            f'rewards "firings" {_guard(rewarded)}: {rewarded.rate}; endrewards',
        ]
    )


def _guard(transition: PlainTransition) -> str:
    return " & ".join(f"{place} >= {weight}" for place, weight in transition.inputs.items())


def _update(transition: PlainTransition) -> str:
    _, inputs, outputs = transition
    return " & ".join(
        f"({place}' = {place} + ({outputs.get(place, 0) - inputs.get(place, 0)}))"
        for place in inputs | outputs
    )


def solve(net: PlainNet, measured: str) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "net.prism")
        path.write_text(prism_text(net, measured), encoding="utf-8")
        program = stormpy.parse_prism_program(path)
    question = stormpy.parse_property('R{"firings"}=? [LRA]', program)
    chain = stormpy.build_model(program, question)
    answer = stormpy.model_checking(chain, question, only_initial_states=True)
    value = answer.get_value(chain.initial_states[0])
    return {"measures": {f"throughput({measured})": {"value": value}}, "states": chain.nr_states}


if __name__ == "__main__":
    print(json.dumps(solve(read(sys.argv[1]), sys.argv[2])))
