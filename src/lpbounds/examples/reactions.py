"""Chemical reactions with mass-action rates."""

from math import ceil

from lpbounds.examples.scaling import Spread, check_stations, scaled
from lpbounds.net.builder import NetBuilder
from lpbounds.net.model import Net


def signalling(size: int = 3, *, molecules: int = 60, seed: int = 1) -> Net:
    """A cascade of SIZE enzyme reactions; the active form of each protein activates the next."""
    check_stations(size, least=1)
    net, spread = NetBuilder(f"signalling_{size}").place("on0", ceil(molecules / 4)), Spread(seed)

    def catalyse(name: str, enzyme: str, substrate: str, product: str) -> None:
        bound, affinity = f"{name}_bound", scaled(spread.around(1 / 30), 60 / molecules)
        net.place(bound)
        mass_action = f"{affinity} * #{enzyme} * #{substrate}"
        net.timed(f"{name}_bind", [enzyme, substrate], bound, rate=mass_action)
        for step, freed in (("unbind", substrate), ("make", product)):
            rate = spread.around(0.5)
            net.timed(f"{name}_{step}", bound, [enzyme, freed], rate=rate, servers="inf")

    for i in range(1, size + 1):
        off, on, eraser = f"off{i}", f"on{i}", f"eraser{i}"
        net.place(off, molecules).place(eraser, ceil(molecules / 5)).place(on)
        catalyse(f"up{i}", f"on{i - 1}", off, on)
        catalyse(f"down{i}", eraser, on, off)
    net.measure("activations", f"throughput(up{size}_make)")
    return net.measure("signal", f"tokens(on{size})").build()
