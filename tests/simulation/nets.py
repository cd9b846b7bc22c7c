"""Small nets with known answers, and the comparison of estimates with them."""

import lpbounds
from lpbounds import NetBuilder


def with_places(**tokens):
    builder = NetBuilder()
    for name, count in tokens.items():
        builder.place(name, count)
    return builder


def queue(arrival=0.5, **service):
    builder = with_places(queue=0).timed("arrive", (), "queue", rate=arrival)
    return builder.timed("serve", "queue", **(service or {"rate": 1})).build()


def fixed(value):
    return {"kind": "deterministic", "value": value}


def assert_near(estimates, expected):
    """Within 2.5 half widths, which is about five standard errors."""
    for text, value in expected.items():
        estimate = estimates[text]
        assert abs(estimate.value - value) <= 2.5 * estimate.error + 1e-9 * abs(value), text


def assert_matches_chain(net, measures=None, **options):
    values = {text: entry.value for text, entry in lpbounds.exact(net, measures).items()}
    assert_near(lpbounds.simulate(net, measures, **options), values)
