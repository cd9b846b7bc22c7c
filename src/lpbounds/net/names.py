"""Names for the elements that a transformation, a reader or a writer has to invent."""

import re


def fresh_name(wanted: str, taken: set[str]) -> str:
    """The wanted name, with a number if it is taken. It is added to `taken`."""
    name, number = wanted, 1
    while name in taken:
        number = max(number + 1, len(taken) if number > 9 else 0)  # Never search for long.
        name = f"{wanted}_{number}"
    taken.add(name)
    return name


def identifier(name: str) -> str:
    """The name in ASCII letters, digits and underscores."""
    word = re.sub(r"\W", "_", name, flags=re.ASCII)
    return f"_{word}" if word[0].isdigit() else word
