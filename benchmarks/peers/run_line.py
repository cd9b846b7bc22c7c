"""LINE's bounds on every throughput and mean marking, printed as `lpbounds bound --json` would.

Usage: python -m benchmarks.peers.run_line MODEL
"""

import json
import sys

from line_solver import ClosedClass, Exp, Network, Place, Transition
from line_solver.api.spn import spn_lpbnd

from benchmarks.peers.plain_net import PlainNet, read


def network(net: PlainNet) -> Network:
    model = Network("net")
    places = {name: Place(model, name) for name in net.places}
    nodes = {name: Transition(model, name) for name in net.transitions}
    home = max(net.places, key=net.places.get)
    tokens = ClosedClass(model, "tokens", sum(net.places.values()), places[home], 0)
    routes = model.init_routing_matrix()
    for name, transition in net.transitions.items():
        node = nodes[name]
        mode = node.add_mode(name)
        node.set_distribution(mode, Exp(transition.rate))
        node.set_number_of_servers(mode, 1)
        for place, weight in transition.inputs.items():
            node.set_enabling_conditions(mode, tokens, places[place], weight)
            routes.set(tokens, tokens, places[place], node, 1.0)
        for place, weight in transition.outputs.items():
            node.set_firing_outcome(mode, tokens, places[place], weight)
            routes.set(tokens, tokens, node, places[place], 1.0)
    model.link(routes)
    for name, count in net.places.items():
        places[name].set_state(count)
    return model


def bounds(net: PlainNet) -> dict[str, dict[str, float]]:
    """LINE is told that the net is live, which lpbounds has to prove."""
    structure = network(net).get_struct()
    found = spn_lpbnd(structure, {"assumelive": True, "init": list(net.places.values())})
    groups = (
        ("throughput", [mode["trans"] for mode in found["modes"]], found["modeTput"]),
        ("tokens", found["places"], found["tokens"]),
    )
    return {
        f"{kind}({structure.nodenames[node]})": {"lower": float(lower), "upper": float(upper)}
        for kind, nodes, sides in groups
        for node, lower, upper in zip(nodes, *sides, strict=True)
    }


if __name__ == "__main__":
    print(json.dumps({"measures": bounds(read(sys.argv[1]))}))
