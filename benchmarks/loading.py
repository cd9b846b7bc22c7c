"""CPU time to load a production line in every format, as the line grows.

Run from the repository root: python benchmarks/loading.py [PLACES ...]
"""

import sys
import tempfile
import time
from pathlib import Path

import lpbounds


def pipe(net):
    """The net as PIPE 4 saves it, drawing included."""
    spot = '<graphics><position x="10.0" y="10.0"/></graphics>'

    def value(tag, text):
        return f'<{tag}><value>{text}</value><graphics><offset x="0" y="0"/></graphics></{tag}>'

    lines = ['<pnml><net id="line" type="P/T net">']
    for name, place in net.places.items():
        marking = value("initialMarking", f"Default,{place.tokens}") + value("capacity", 0)
        lines.append(f'<place id="{name}">{spot}{value("name", name)}{marking}</place>')
    for name, t in net.transitions.items():
        timing = value("rate", t.rate) + value("timed", "true") + value("infiniteServer", "false")
        lines.append(f'<transition id="{name}">{spot}{value("name", name)}{timing}</transition>')
    for source, target in arcs(net):
        weight = value("inscription", "Default,1") + '<type value="normal"/>'
        lines.append(f'<arc id="{source} to {target}" source="{source}" target="{target}">')
        lines.append(f"{weight}</arc>")
    return "\n".join([*lines, "</net></pnml>"])


def timenet(net):
    lines = ['<net id="0" netclass="eDSPN">']
    for name, place in net.places.items():
        lines.append(f'<place id="{name}" initialMarking="{place.tokens}">')
        lines.append(f'<label text="{name}"/></place>')
    for name, t in net.transitions.items():
        lines.append(f'<exponentialTransition id="{name}" delay="{1 / t.rate}">')
        lines.append(f'<label text="{name}"/></exponentialTransition>')
    for source, target in arcs(net):
        lines.append(f'<arc fromNode="{source}" toNode="{target}"><inscription text="1"/></arc>')
    return "\n".join([*lines, "</net>"])


def legacy(net):
    position = {name: p for p, name in enumerate(net.places, start=1)}
    lines = ["|0|", "|", f"f 0 {len(net.places)} 0 {len(net.transitions)} 0 0 0"]
    lines += [f"{name} {place.tokens} 1.0 1.0 1.0 1.0 0" for name, place in net.places.items()]
    for name, t in net.transitions.items():
        lines.append(f"{name} {t.rate} 1 0 {len(t.inputs)} 0 1.0 1.0 1.0 1.0 1.0 1.0 0")
        lines += [*(f"1 {position[p]} 0 0" for p in t.inputs), str(len(t.outputs))]
        lines += [*(f"1 {position[p]} 0 0" for p in t.outputs), "0"]
    return "\n".join(lines)


def arcs(net):
    for name, transition in net.transitions.items():
        yield from ((place, name) for place in transition.inputs)
        yield from ((name, place) for place in transition.outputs)


READ_ONLY = {"pipe": pipe, "timenet": timenet, "net": legacy}
FORMATS = ("toml", "json", "pnpro", "pnml", *READ_ONLY)


def load_time(net, path):
    if writer := READ_ONLY.get(path.suffix[1:]):
        path.write_text(writer(net), encoding="utf-8")
    else:
        lpbounds.save(net, path)
    started = time.process_time()
    loaded = lpbounds.load(path)
    seconds = time.process_time() - started
    assert loaded.places == net.places
    return seconds


def unfolding_time():
    """A guard picks 100,000 of 10^9 bindings, each with four arcs."""
    net = lpbounds.NetBuilder().index("S", 1000, ring=True).place("p[S]", 1).place("q[S]", 1)
    guard = "z == mod(x + y, 1000) + 1 and y <= 100"
    net.timed(
        "t[x in S, y in S, z in S]", ["p[x]", "q[y]"], ["p[z]", "q[y + 1]"], rate="x", guard=guard
    )
    started = time.process_time()
    assert len(net.build().transitions) == 100_000
    return time.process_time() - started


def main(sizes):
    print(f"{'places':>8}", *(f"{name:>8}" for name in FORMATS))
    with tempfile.TemporaryDirectory() as folder:
        for places in sizes:
            net = lpbounds.example("line", size=places // 2 + 1)
            times = [load_time(net, Path(folder, f"line.{name}")) for name in FORMATS]
            print(f"{places:8}", *(f"{seconds:8.2f}" for seconds in times))
    print(f"Unfolding 100,000 transitions: {unfolding_time():.2f}")


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [1_000, 10_000, 40_000])
