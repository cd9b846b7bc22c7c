"""However a model is spelt, every method agrees with the interpreter. A failure shrinks."""

import random
import tempfile

import pytest
from hypothesis import HealthCheck, assume, configuration, given, settings
from hypothesis import strategies as st

import lpbounds
from tests import documents, hearings
from tests.interpreter import LongRun
from tests.respellings import RESPELLINGS

# Hypothesis keeps caches even without a database. They go when the process ends.
_CACHES = tempfile.TemporaryDirectory()
configuration.set_hypothesis_home_dir(_CACHES.name)

METHODS = st.sampled_from(
    [
        {"method": "operational"},
        {"method": "liu", "time": 0.08},
        {"method": "regions", "region_size": 8, "time": 0.08},
        {"time": 0.06},
        {"without": ["chain", "product_form"], "time": 0.03},
    ]
)


def examples(count):
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.too_slow],
    )


def picker(data):
    return lambda options: data.draw(st.sampled_from(options))


@pytest.mark.parametrize("respelling", RESPELLINGS)
@examples(7)
@given(data=st.data(), options=METHODS)
def test_any_model_in_any_spelling(respelling, data, options):
    assume(hearings.general_model(picker(data), options, respelling))


@pytest.mark.parametrize("respelling", RESPELLINGS)
@pytest.mark.parametrize("hearing", [hearings.closed_network, hearings.open_network])
@examples(3)
@given(data=st.data())
def test_a_product_form_in_any_spelling(hearing, respelling, data):
    assume(hearing(picker(data), {"time": 0.05}, respelling))


@pytest.mark.parametrize(
    "hearing", [hearings.ranged_model, hearings.risky_model, hearings.model_without_immediates]
)
@examples(20)
@given(data=st.data(), options=METHODS)
def test_ranges_faults_and_elimination(hearing, data, options):
    assume(hearing(picker(data), options))


@pytest.mark.parametrize("seed", range(8))
def test_simulation(seed):
    pick = random.Random(seed).choice
    document = documents.general_document(pick)
    run = LongRun(document)
    measures = [m for m in documents.measures_of(document, pick) if "residence" not in m]
    result = lpbounds.simulate(
        documents.load(document), measures, seed=seed, horizon=500, replications=40
    )
    for text, estimate in result.items():
        assert estimate.value == pytest.approx(run.measure(text), abs=3 * estimate.error + 1e-9)
