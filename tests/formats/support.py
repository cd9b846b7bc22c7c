"""The sample files, and ways to look at what a reader made of them."""

from pathlib import Path

import lpbounds
from lpbounds.net.evaluation import evaluate
from lpbounds.net.indexing import index_net

SAMPLES = Path(__file__).parent / "samples"
SHOPS = [
    "shop.toml",
    "shop.PNPRO",
    "shop.net",
    "shop.pipe.xml",
    "shop.dice.pnml",
    "shop.timenet.xml",
]


def edited(folder, sample, *replacements):
    """The path of a copy of the sample with (old, new) replacements."""
    text = (SAMPLES / sample).read_text(encoding="utf-8")
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    path = folder / sample
    path.write_text(text, encoding="utf-8")
    return path


def load_edited(folder, sample, *replacements, **options):
    return lpbounds.load(edited(folder, sample, *replacements), **options)


def indexed(net, name):
    return next(t for t in index_net(net).transitions if t.name == name)


def value_at(expr, marking):
    return float(evaluate(expr, marking.__getitem__))


def values(net, measures=None):
    return {text: estimate.value for text, estimate in lpbounds.exact(net, measures).items()}
