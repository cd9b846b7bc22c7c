"""Seeded random expression trees that use every operator."""

from lpbounds.net.expression import COMPARISONS, TRIGONOMETRY, Call, Count, Tokens

ARITIES = {
    **dict.fromkeys(("+", "*", "min", "max", "and", "or"), (2, 3)),
    **dict.fromkeys(("/", "^", "mod", *COMPARISONS), (2,)),
    **dict.fromkeys(("neg", "not", "floor", "ceil", "abs", "sqrt", "exp", "log"), (1,)),
    **dict.fromkeys(("factorial", *TRIGONOMETRY), (1,)),
    "if": (3,),
}


def random_expression(generator, places, depth):
    """`places` holds names for an expression as users write it, or positions for an indexed one."""
    if depth == 0 or generator.random() < 0.15:
        if places and generator.random() < 0.6:
            place = generator.choice(places)
            return Tokens(place) if isinstance(place, str) else Count(place)
        return generator.choice([0, 1, 2, 3, 0.5, 2.25])
    operator = generator.choice(list(ARITIES))
    count = generator.choice(ARITIES[operator])
    return Call(
        operator, tuple(random_expression(generator, places, depth - 1) for _ in range(count))
    )
