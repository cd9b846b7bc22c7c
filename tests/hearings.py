"""Each method heard against the interpreter. The property tests and the stress script share these.

A hearing takes `pick`, as in `tests.documents`, and options for `bound`. It raises AssertionError
for a wrong answer, and returns False if the interpreter could not judge the model.
"""

import copy
import json
import math
from contextlib import contextmanager, suppress

import pytest

import lpbounds
from tests import documents
from tests.interpreter import IllDefinedError, LongRun, TimeStopsError, TooManyStatesError
from tests.respellings import RESPELLINGS

# The interpreter's values are right but for the last sums, which are in double precision.
_ROUNDING = 1e-11
# The interpreter lets this many customers in. At the loads used, no measure changes by this much.
_CUT, _CUT_ERROR = 14, 1e-8


def general_model(pick, options, respelling=None):
    document = documents.general_document(pick)
    return _hear_respelt(document, document, pick, options, respelling)


def closed_network(pick, options, respelling=None):
    document = documents.queueing_document(pick, closed=True)
    return _hear_respelt(document, document, pick, options, respelling, has_product_form=True)


def open_network(pick, options, respelling=None):
    document = documents.queueing_document(pick, closed=False)
    cut = copy.deepcopy(document)
    cut["transitions"]["t0"]["guard"] = " + ".join(f"#{p}" for p in cut["places"]) + f" < {_CUT}"
    return _hear_respelt(document, cut, pick, options, respelling, has_product_form=True)


def driven_model(pick, options):
    document = documents.driven_document(pick)
    run = _long_run(document)
    return run is not None and _hear(document, run, documents.measures_of(document, pick), options)


def ranged_model(pick, options):
    document, *instances = documents.ranged_document(pick)
    measures, net = documents.measures_of(document, pick), documents.load(document)
    runs = [_long_run(instance) for instance in instances]
    if None in runs:
        return False
    with _showing(document):
        bounds = lpbounds.bound(net, measures, **options)
        verdict = lpbounds.check(net).to_dict()["deadlock"]["status"]
        for run in runs:
            assert_within(bounds, _values(run, measures))
        assert verdict in (
            "unknown",
            "deadlocks" if any(r.can_deadlock() for r in runs) else "free",
        )
    return True


def risky_model(pick, options):
    """Every method refuses an ill-defined model, and none refuses or doubts a sound one."""
    document = documents.risky_document(pick)
    try:
        return _hear(document, LongRun(document), documents.measures_of(document, pick), options)
    except (TimeStopsError, TooManyStatesError):
        return False
    except IllDefinedError as error:
        message = f"transition '{error}'.* marking {{"
    net = documents.load(document)
    with _showing(document):
        for method in (lpbounds.exact, lpbounds.check, lpbounds.product_form, lpbounds.simulate):
            with pytest.raises(lpbounds.InputError, match=message):
                method(net)
        with pytest.raises(lpbounds.InputError, match=message):
            lpbounds.bound(net, **options)
    return True


def model_without_immediates(pick, options):
    document = pick([_routed_network, documents.general_document])(pick)
    if (run := _long_run(document)) is None:
        return False
    with _showing(document):
        net = lpbounds.eliminate_immediates(documents.load(document))
        kept = [f"{kind}({t})" for t in net.transitions for kind in ("throughput", "utilization")]
        kept += [f"tokens({p})" for p in net.places if p in document["places"]]
        truth = _values(run, [*kept, "busy"])
        assert_equal(lpbounds.exact(net, list(truth)), truth)
        assert_within(lpbounds.bound(net, list(truth), **options), truth)
    return True


def assert_equal(estimates, truth, tolerance=_ROUNDING):
    for text, expected in truth.items():
        found = estimates[text]
        close = pytest.approx(expected, rel=tolerance, abs=tolerance, nan_ok=True)
        assert found.value == close, f"{estimates.method}: {text} is {expected}, not {found}"


def assert_within(bounds, truth, tolerance=_ROUNDING):
    for text, expected in truth.items():
        found, slack = bounds[text], tolerance * (1 + abs(expected))
        inside = (
            not math.isfinite(expected) or found.lower - slack <= expected <= found.upper + slack
        )
        assert inside, f"bound: {text} is {expected}, outside {found}"


def _hear_respelt(document, judged, pick, options, name, *, has_product_form=False):
    respelling = RESPELLINGS[name or pick(list(RESPELLINGS))]
    respelt = respelling.of(document)
    allowed = documents.measures_of(respelt, lambda options: options[0])
    measures = [
        text
        for text in documents.measures_of(document, pick)
        if (respelling.keeps_servers or "utilization" not in text)
        and (text in allowed or "residence_time" not in text)
    ]
    if (run := _long_run(judged)) is None:
        return False
    needed = has_product_form and respelling.keeps_product_form
    return _hear(respelt, run, measures, options, needed, is_cut=judged is not document)


def _hear(document, run, measures, options, has_product_form=False, *, is_cut=False):
    truth, tolerance = _values(run, measures), _CUT_ERROR if is_cut else _ROUNDING
    with _showing(document):
        net = documents.load(document)
        if not is_cut:
            assert_equal(lpbounds.exact(net, measures), truth)
        with suppress(*[lpbounds.NotApplicableError] * (not has_product_form)):
            assert_equal(lpbounds.product_form(net, measures), truth, tolerance)
        bounds = lpbounds.bound(net, measures, **options)
        assert_within(bounds, truth, tolerance)
        if set(bounds.assumptions) - {"time-passes"}:  # A short time may cut the search for faults.
            unhurried = lpbounds.bound(net, measures[:1], method="operational", time=100)
            assert set(unhurried.assumptions) <= {"time-passes"}
    return True


def _routed_network(pick):
    return documents.queueing_document(pick, closed=True)


def _long_run(document):
    with _showing(document), suppress(TimeStopsError, TooManyStatesError):
        return LongRun(document)
    return None


def _values(run, measures):
    return {text: run.measure(text) for text in measures}


@contextmanager
def _showing(document):
    try:
        yield
    except BaseException as error:
        error.add_note(f"The model file: {json.dumps(document)}")
        raise
