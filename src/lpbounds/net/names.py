"""Names for the elements that a transformation adds."""


def fresh_name(wanted: str, taken: set[str]) -> str:
    """The wanted name, with a number if it is taken. It is taken from then on."""
    name, copy = wanted, 1
    while name in taken:
        copy += 1
        name = f"{wanted}_{copy}"
    taken.add(name)
    return name
