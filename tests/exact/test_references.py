"""Values that other tools found for other people's nets."""

import json

import pytest

import lpbounds
from lpbounds.net.indexing import index_net
from lpbounds.solvers.exact import build_chain
from tests.shared_material import SHARED, corpus_entries, load_entry, needs_shared


def assert_matches(result, reference):
    for kind in ("throughput", "tokens"):
        for name, value in reference.get(kind, {}).items():
            assert result[f"{kind}({name})"].value == pytest.approx(value, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("entry", corpus_entries("solve", "deadlocks"))
def test_corpus_states_and_values(entry):
    net = load_entry(entry)
    result = lpbounds.exact(net)
    assert result.details["states"] == entry["tangible_states"]
    assert result.details["vanishing_states"] <= entry["vanishing_states"]
    if result.details["vanishing_states"] < entry["vanishing_states"]:
        every_order = build_chain(index_net(net))
        assert len(every_order) == entry["tangible_states"] + entry["vanishing_states"]
    assert result.details["dead_markings"] == entry.get("dead_markings", 0)
    assert_matches(result, entry)


@pytest.mark.parametrize("entry", corpus_entries("unbounded"))
def test_corpus_unbounded_nets(entry):
    with pytest.raises(lpbounds.LimitError, match="grows without limit"):
        lpbounds.exact(load_entry(entry))


@needs_shared
def test_finite_companion_nets():
    references = json.loads((SHARED / "nets" / "companions.json").read_text(encoding="utf-8"))
    finite = {file: entry for file, entry in references.items() if entry["states"]}
    assert finite
    for file, entry in finite.items():
        result = lpbounds.exact(lpbounds.load(SHARED / "nets" / file))
        assert result.details["states"] == entry["states"], file
        assert_matches(result, entry)
