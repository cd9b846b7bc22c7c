"""Coloured nets: small files of our own, and other people's against their reference values."""

import json
from xml.sax.saxutils import quoteattr

import pytest

import lpbounds
from lpbounds import InputError
from lpbounds.net.problem import pose
from lpbounds.net.scope import Scope
from tests.formats.support import values
from tests.judging import wrong_bounds
from tests.shared_material import SHARED, needs_shared

CLASSES = {
    "C": "c{1..n} is Low + {top} is High",
    "R": "circular r{5..7}",
    "CxR": "C * R",
    "Unused": "nonsense",
}


def project(tmp_path, output="<x>", domain="C", marking="", kind="OUTPUT", **transition):
    """One transition t with one arc to the place P. Only a variable on it has a binding."""
    nodes = [f'<color-class name="{k}" definition="{v}"/>' for k, v in CLASSES.items()]
    nodes += [f'<color-var name="{k}" domain="{v}"/>' for k, v in zip("xyre", "CCRC", strict=True)]
    nodes += [
        '<template name="n" type="INTEGER"/>',
        '<place name="Q" domain="C" marking="&lt;All&gt;"/>',
    ]
    nodes += ['<constant name="Two" consttype="INTEGER" domain="C" value="2&lt;c1&gt;"/>']
    nodes += [f'<place name="P" domain="{domain}" marking={quoteattr(marking)}/>']
    own = " ".join(f"{k}={quoteattr(v)}" for k, v in {"type": "EXP", **transition}.items())
    ends = 'tail="t" head="P"' if kind == "OUTPUT" else 'tail="P" head="t"'
    (path := tmp_path / "net.PNPRO").write_text(
        f'<project><gspn name="g"><nodes>{"".join(nodes)}<transition name="t" {own}/>'
        f'<transition name="clock" type="EXP"/></nodes><edges>'
        f'<arc {ends} kind="{kind}" mult={quoteattr(output)}/></edges></gspn></project>'
    )
    return lpbounds.load(path, parameters={"n": 2})


def arcs(net, role="outputs"):
    """For each binding of t, its arcs as a text such as 'c1 2top'."""
    return {
        name[2:-1]: " ".join(
            f"{'' if w == 1 else Scope(net).resolve(w)}{p[2:-1]}"
            for p, w in sorted(getattr(t, role).items())
        )
        for name, t in net.transitions.items()
        if name != "clock"
    }


@pytest.mark.parametrize(
    ("output", "domain", "expected"),
    [
        ("<x+c1>", "C", {"c1": "c1", "c2": "c1 c2", "top": "c1 top"}),
        ("<x>+<c1>", "C", {"c1": "2c1", "c2": "c1 c2", "top": "c1 top"}),
        ("<All-x-top+c1>", "C", {"c1": "c1 c2", "c2": "c1", "top": "c1 c2"}),
        ("<C>-<x>", "C", {"c1": "c2 top", "c2": "c1 top", "top": "c1 c2"}),
        ("<Subclass[x]>", "C", {"c1": "c1 c2", "c2": "c1 c2", "top": "top"}),
        ("<Subclass[x++]>", "C", {"c1": "c1 c2", "c2": "top"}),
        ("<x++>", "C", {"c1": "c2", "c2": "top"}),
        ("[x in Low]<x++++>", "C", {"c1": "top", "top": ""}),
        ("<r-->", "R", {"r5": "r7", "r6": "r5", "r7": "r6"}),
        ("(n+1)*2/4<High> + 2*(Two + <Low>)", "C", {"": "6c1 2c2 1top"}),
        ("CN[r][r != r6]<top,r>", "CxR", {"r5": "top,r5", "r6": "", "r7": "3top,r7"}),
        ("<High,All>[@R != r5 && @[0] in C]", "CxR", {"": "top,r6 top,r7"}),
        ("If[x == top, 0, 2]", "", {"c1": "2", "c2": "2", "top": ""}),
    ],
)
def test_arcs_of_a_project(tmp_path, output, domain, expected):
    assert arcs(project(tmp_path, output, domain)) == expected


@pytest.mark.parametrize(
    ("guard", "bindings"),
    [
        ("x < y", "c1,c2 c1,top c2,top"),
        ("x !in y++ && x == c1", "c1,c1 c1,c2"),
        ("x++ != y && y in High", "c1,top"),
        ("c2 == x || x !in Low && y == c1", "c2,c1 c2,c2 c2,top top,c1"),
        ("CN[x] / n == CN[y] && !(y in c2)", "c2,c1 top,c1"),
        ("x == y && Card[#Q] > 5", "c1,c1 c2,c2 top,top"),
    ],
)
def test_guards_of_a_project(tmp_path, guard, bindings):
    assert " ".join(arcs(project(tmp_path, guard=guard))) == bindings


def test_rates_read_colours_and_markings(tmp_path):
    net = project(
        tmp_path,
        "<c1>",
        delay="when r == r5 : Card[#Q]; ever CN[r] / 20e-1;",
        guard="Card[#P] < 0 || Card[#Q - <top>] == 2",
    )
    bounds = lpbounds.bound(net, ["throughput(t_r_r5)", "throughput(t[r7])", "throughput(t)"])
    assert [each.lower for each in bounds.values()] == pytest.approx([3, 1.5, 5.5])


def test_markings_and_inhibitors(tmp_path):
    net = project(tmp_path, "<All>+<c1>-<x>", marking="Two + n<All-c2>", kind="INHIBITOR")
    assert pose(net).net.initial[-3:] == (4, 0, 2)
    assert arcs(net, "inhibitors") == {"c1": "c1 c2 top", "c2": "2c1 top", "top": "2c1 c2"}
    assert len(net.with_parameters(n=5).places) == 12


def test_a_long_marking_is_listed(tmp_path):
    net = project(tmp_path, "<x,r5>", "CxR", "+".join(["<c1,r6>", "<top,r7>"] * 15 + ["<c2,r5>"]))
    marked = {name: p.tokens for name, p in net.places.items() if p.tokens and name[0] == "P"}
    assert marked == {"P[c1,r6]": 15, "P[c2,r5]": 1, "P[top,r7]": 15}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"output": "<c1>-<x>"}, r"'t\[c2\]'.*-1 tokens"),
        ({"output": "<r>"}, "colour of R where one of C"),
        ({"output": "<x,y>"}, "have 1 colour"),
        ({"output": "<c9>"}, "unknown member of C 'c9'"),
        ({"output": "n+1<x>"}, "a sum needs brackets"),
        ({"output": "2 3<x>"}, "expected a tuple"),
        ({"output": "Card[<x++>]", "domain": ""}, "does not wrap"),
        ({"output": "2"}, "expected a tuple"),
        ({"output": "<!x>"}, "cannot read"),
        ({"domain": "Unused"}, "'Unused'.*not a simple class"),
        ({"marking": "<x>"}, "has a variable"),
        ({"guard": "x + 1 > 0"}, r"CN\[x\]"),
        ({"guard": "#Q > 0"}, r"Card\[#Q\]"),
    ],
)
def test_what_a_project_cannot_mean_is_refused(tmp_path, fields, message):
    with pytest.raises(InputError, match=message):
        project(tmp_path, **fields)


def term(tag, *operands, **attributes):
    own = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{tag}{own}>{''.join(f'<subterm>{each}</subterm>' for each in operands)}</{tag}>"


X, N = term("variable", refvariable="vx"), term("variable", refvariable="vn")
FIRST = term("useroperator", declaration="e1")
EVERY = '<all><usersort declaration="E"/></all>'
THREE = (
    '<finiteintrangeconstant value="3"><finiteintrange start="2" end="3"/></finiteintrangeconstant>'
)


def symmetric(tmp_path, output=X, sort="E", condition=None, kind="finiteenumeration"):
    def label(tag, structure):
        return f"<{tag}><text>ignored</text><structure>{structure}</structure></{tag}>"

    constants = "".join(f'<feconstant id="e{k}" name="{k - 1}"/>' for k in (1, 2, 3))
    sorts = {
        "E": f"<{kind}>{constants}</{kind}>",
        "I": '<finiteintrange start="2" end="3"/>',
        "D": "<dot/>",
        "ExI": '<productsort><usersort declaration="E"/><usersort declaration="I"/></productsort>',
        "Strings": "<string/>",
    }
    declared = [f'<namedsort id="{k}" name="{k}">{v}</namedsort>' for k, v in sorts.items()]
    for key, name, own in (("vx", "E", "E"), ("vn", "n", "I")):
        declared += [
            f'<variabledecl id="{key}" name="{name}"><usersort declaration="{own}"/></variabledecl>'
        ]
    kind = label("type", f'<usersort declaration="{sort}"/>')
    (path := tmp_path / "net.pnml").write_text(
        f'<pnml><net id="n" type="symmetricnet"><page id="g"><place id="P">{kind}</place>'
        f'<transition id="t">{label("condition", condition) if condition else ""}</transition>'
        f'<arc id="a" source="t" target="P">{label("hlinscription", output)}</arc></page>'
        f"<declaration><structure><declarations>{''.join(declared)}</declarations></structure>"
        "</declaration></net></pnml>"
    )
    return lpbounds.load(path, default_rate=1)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"output": term("successor", X)}, {"0": "1", "1": "2"}),
        (
            {"output": term("predecessor", X), "kind": "cyclicenumeration"},
            {"0": "2", "1": "0", "2": "1"},
        ),
        ({"output": term("subtract", EVERY, X)}, {"0": "1 2", "1": "0 2", "2": "0 1"}),
        (
            {
                "output": term(
                    "numberof", term("numberconstant", value=2), term("add", FIRST, EVERY)
                )
            },
            {"": "40 21 22"},
        ),
        (
            {"output": term("tuple", EVERY, term("successor", N)), "sort": "ExI"},
            {"2": "0,3 1,3 2,3"},
        ),
        (
            {"output": term("dotconstant"), "sort": "D", "condition": term("lessthan", N, THREE)},
            {"2": ""},
        ),
        ({"condition": term("inequality", term("successor", X), FIRST)}, {"0": "0", "1": "1"}),
        (
            {
                "condition": term(
                    "imply", term("greaterthan", X, FIRST), term("booleanconstant", value="false")
                )
            },
            {"0": "0"},
        ),
    ],
)
def test_terms_of_a_symmetric_net(tmp_path, fields, expected):
    assert arcs(symmetric(tmp_path, **fields)) == expected


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"output": term("tuple", X, N)}, r"colours of E \* I where E belongs"),
        ({"output": term("partitionelementof", X)}, "<partitionelementof> is not supported"),
        ({"condition": term("gtp", X, X)}, "transition 't'.*<gtp> is not supported"),
        ({"condition": term("equality", X, N)}, "where E belongs"),
        ({"output": term("subtract", FIRST, X)}, "-1 tokens"),
        ({"output": THREE.replace('value="3"', 'value="4"'), "sort": "I"}, "outside its range"),
        ({"sort": "Strings"}, "place 'P'.*<string> is not supported"),
    ],
)
def test_what_a_symmetric_net_cannot_mean_is_refused(tmp_path, fields, message):
    with pytest.raises(InputError, match=message):
        symmetric(tmp_path, **fields)


def pipe(tmp_path, capacity=0, more=""):
    """Red and blue tokens go from A to B at rates 1 and 2, and come back at the rate 1."""

    def labels(**texts):
        return "".join(f"<{tag}><value>{text}</value></{tag}>" for tag, text in texts.items())

    nodes = [f'<place id="A">{labels(initialMarking="Red,1,Light Blue,1,Default,0")}</place>']
    nodes += [f'<place id="B">{labels(initialMarking="", capacity=capacity)}</place>']
    for name, colour, rate, source, target in [
        ("r", "Red", 1, "A", "B"),
        ("b", "Light Blue", "2 * #(A, Light Blue)", "A", "B"),
        ("R", "Red", 1, "B", "A"),
        ("L", "Light Blue", 1, "B", "A"),
    ]:
        nodes += [f'<transition id="{name}">{labels(rate=rate, timed="true")}</transition>']
        for ends in ((source, name), (name, target)):
            weight = labels(inscription=f"Default,0,{colour},1")
            nodes += ['<arc id="{0}{1}" source="{0}" target="{1}">{2}</arc>'.format(*ends, weight)]
    (path := tmp_path / "net.xml").write_text(f"<pnml><net>{''.join(nodes)}{more}</net></pnml>")
    return lpbounds.load(path)


def test_the_colours_of_pipe(tmp_path):
    def marked(net):
        result = lpbounds.exact(net, ["tokens(B[Red])", "tokens(B[Light Blue])", "tokens(B)"])
        return [each.value for each in result.values()]

    assert marked(pipe(tmp_path)) == pytest.approx([1 / 2, 2 / 3, 7 / 6])
    one_at_a_time = pytest.approx([1 / 4, 1 / 2, 3 / 4])
    assert marked(pipe(tmp_path, capacity=1)) == one_at_a_time
    inhibitor = '<arc id="i{0}" source="B" target="{0}"><type value="inhibitor"/></arc>'
    assert marked(pipe(tmp_path, more="".join(map(inhibitor.format, "rb")))) == one_at_a_time
    with pytest.raises(InputError, match="does not say which colours"):
        pipe(tmp_path, more='<arc id="bare" source="B" target="r"/>')


def references():
    index = SHARED / "coloured" / "index.json"
    if not index.is_file():
        return [pytest.param(None, marks=needs_shared)]
    entries = json.loads(index.read_text(encoding="utf-8"))
    return [pytest.param(e, id=f"{e['file']} {e['net']}") for e in entries]


@pytest.mark.parametrize("entry", references())
def test_other_peoples_nets(tmp_path, entry):
    rate = entry["assume"] and entry["assume"]["rate"]
    path = SHARED / "coloured" / entry["file"]
    net = lpbounds.load(path, page=entry["net"], parameters=entry["params"], default_rate=rate)
    assert len(net.places) == entry["places"]
    assert len(net.transitions) <= entry["transitions"]
    lpbounds.save(net, tmp_path / "net.toml")
    assert lpbounds.load(tmp_path / "net.toml").transitions.keys() == net.transitions.keys()
    if entry["method"] == "exact" and entry["states"] < 6000:
        expected = {
            f"{k}({name})": v for k in ("throughput", "tokens") for name, v in entry[k].items()
        }
        assert values(net) == pytest.approx(expected, rel=1e-6, abs=1e-10)
        lumped = lpbounds.exact(net, symmetry=True)
        assert {k: v.value for k, v in lumped.items()} == pytest.approx(
            expected, rel=1e-6, abs=1e-10
        )
        assert not wrong_bounds(lpbounds.bound(net, method="operational", time=0.3), lumped)
