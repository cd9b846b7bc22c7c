"""Seeded random bounded nets whose rates grow with the marking."""

import random

import lpbounds


def random_reaction_net(seed):
    """Reactions that conserve mass. Some nets die, some are stiff, and many rates have cases."""
    rng = random.Random(f"reactions {seed}")
    mass = {f"p{k}": rng.choice([1, 1, 2]) if k else 1 for k in range(rng.randint(2, 4))}
    builder = lpbounds.NetBuilder(f"reactions_{seed}")
    for place in mass:
        builder.place(place, rng.randint(2 * (place == "p0"), 5))
    stiff, plain, decays = rng.random() < 0.2, rng.random() < 0.5, rng.random() < 0.25
    places = list(mass)

    def bag(total):
        tokens = {}
        while total:
            place = rng.choice([p for p in places if mass[p] <= total])
            tokens[place] = tokens.get(place, 0) + 1
            total -= mass[place]
        return tokens

    def react(name, inputs, outputs):
        speed = round(rng.uniform(0.2, 3), 2) * (10.0 ** rng.randint(-4, 4) if stiff else 1)
        timing = _mass_action(speed, inputs) if plain else _any_law(rng, speed, inputs, places)
        if rng.random() < 0.2:
            other = bag(sum(mass[p] * weight for p, weight in inputs.items()))
            builder.timed(name, inputs, outcomes=[(0.3, other), (0.7, outputs)], **timing)
        else:
            builder.timed(name, inputs, outputs, **timing)

    for k in range(rng.randint(2, 4)):
        total = rng.choice([1, 2, 2, 3])
        left, right = bag(total), bag(total)
        react(f"forth{k}", left, right)
        if not decays or rng.random() < 0.5:
            react(f"back{k}", right, left)
    return builder.build()


def _mass_action(speed, inputs):
    factors = [f"(#{p} - {k})" for p, weight in inputs.items() for k in range(weight)]
    return {"rate": " * ".join([repr(speed), *factors])}


def _any_law(rng, speed, inputs, places):
    p, q = rng.choice(places), rng.choice(places)
    guards = [f"#{p} != 1", f"#{p} <= #{q} + 1", f"#{p} == 0 or not (#{q} > 2)", f"2 * #{p} < 5"]
    rates = [f"#{p} * #{q}", f"(1 + #{p})^2 / 3", f"max(#{p} / 2, 1.5)", f"if(#{p} > 1, #{q}, 2)"]
    servers = rng.choice([1, 2, "inf"]) if max(inputs.values()) == 1 else 1
    return rng.choice(
        [
            _mass_action(speed, inputs),
            _mass_action(speed, inputs) | {"guard": rng.choice(guards)},
            _mass_action(speed, inputs) | {"inhibitors": {p: rng.randint(3, 5)}},
            {"rate": speed, "servers": servers},
            {"rate": f"{speed!r} * {rng.choice(rates)}"},
        ]
    )
