import math

import pytest

import lpbounds
from lpbounds import InputError
from lpbounds.net.indexing import index_net
from tests.formats.support import SAMPLES, indexed

UNTIMED = SAMPLES / "untimed.pnml"


def with_table(folder, text, model=UNTIMED, encoding="utf-8", **options):
    (folder / "rates.csv").write_bytes(text.encode(encoding))
    return lpbounds.load(model, rates=folder / "rates.csv", **options)


def rates_of(net):
    return [float(t.rate) for t in index_net(net).transitions]


def test_rates_are_never_invented():
    with pytest.raises(InputError, match=r"'order, then pay', 'thé'.*--default-rate"):
        lpbounds.load(UNTIMED)


def test_the_default_rate_fills_the_gaps_with_single_servers():
    net = lpbounds.load(UNTIMED, default_rate=3, rates={"thé": "1/2"})
    assert rates_of(net) == [3, 0.5]
    assert {t.servers for t in net.transitions.values()} == {1}
    assert net.notes == ("The default rate 3 is used for 'order, then pay'.",)


@pytest.mark.parametrize("rate", [0, -1, math.inf, math.nan, "1"])
def test_the_default_rate_is_a_positive_number(rate):
    with pytest.raises(InputError, match="default rate must be a positive number"):
        lpbounds.load(UNTIMED, default_rate=rate)


@pytest.mark.parametrize(
    "text",
    [
        "t1,1250.5\nt2,0.5",
        'transition,rate\r\n"order, then pay",1250.5\r\nthé,0.5\r\n',
        "sep=;\nRates of the café;\n;\nName;Rate (1/h)\norder, then pay;1250,5\n\nthé;0,5;\n",
        'Transition,Rate\nt1,"1250,5"\nt2,"0,5"\n',
        "t1;1.250,5\nt2;5,0E-1\n",
        't1,"1,250.5"\nt2,.5\n',
        "t1\t1 250,5\nt2\t0,500\n",
        "t1   1250.5\nt2   1/2\n",
        ",,\n,comment,rate,transition\n,slow,1250.5,t1\n,,0.5,t2\n",
        "# measured in May\nname,rate,mean\nt1,1250.5,\nt2,,2\nt2,,2\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, text):
    assert rates_of(with_table(tmp_path, text)) == [1250.5, 0.5]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_of_tables(tmp_path, encoding):
    assert rates_of(with_table(tmp_path, "thé;2\nt1;1\n", encoding=encoding)) == [1, 2]


def test_a_table_replaces_the_rates_of_a_timed_net(tmp_path):
    text = "transition,mean time,servers\nfail,mu,\nrepair,4,inf\n"
    net = with_table(tmp_path, text, SAMPLES / "shop.toml")
    assert rates_of(net) == [0.5, 1, 0.25, 0.5]
    assert indexed(net, "fail").servers == indexed(net, "repair").servers == math.inf


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("the,2\nt1,1\n", "line 1: unknown transition 'the'"),
        ("t1,1\nt2,0,5\n", "line 2: it has more cells"),
        ("transition,rate\nt1,1,5\nt2,0,5\n", "line 2: it has more cells"),
        ('t1,"1,250"\nt2,2\n', "line 1: transition 't1': '1,250' is ambiguous"),
        ("t1;1.250\nt2;0,5\n", "line 1: transition 't1': '1.250' is ambiguous"),
        ("t1,1\nt2,2\nthé,3\n", "line 3: transition 'thé' is listed twice"),
        ("transition,delay\nt1,1\nt2,2\n", "line 1: exactly one column must be headed"),
        ("name,rate,mean\nt1,1,1\n", "line 2: .*give a rate or a mean"),
        ("t1,1\nt2,2 per hour\n", "line 2: .*cannot read the expression"),
        ("t1,1\nt2,n/a\n", "line 2: transition 't2': 'n/a' is not a number"),
        ("t1,1\nt2,\n", "no rate is given for the untimed transition 'thé'"),
        ("transition,rate\n", "no row gives a transition"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        with_table(tmp_path, text)


def test_an_immediate_takes_no_rate():
    with pytest.raises(InputError, match="transition 'start': it is immediate"):
        lpbounds.load(SAMPLES / "shop.toml", rates={"start": 1})
