"""Other people's model files, which lie beside the checkout when they are present at all."""

import json
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the reference corpus is not beside this checkout"
)


def corpus_entries(*expectations):
    """The entries of the corpus index with these expectations, as pytest parameters."""
    index = SHARED / "corpus" / "index.json"
    if not index.is_file():
        return [pytest.param(None, marks=needs_shared)]
    entries = json.loads(index.read_text(encoding="utf-8"))
    return [pytest.param(e, id=e["file"]) for e in entries if e["expect"] in expectations]


def load_entry(entry):
    import lpbounds

    return lpbounds.load(
        SHARED / "corpus" / entry["file"],
        parameters=entry["params"],
        page=entry["net"],
        default_rate=1 if "untimed" in entry["features"] else None,
    )
