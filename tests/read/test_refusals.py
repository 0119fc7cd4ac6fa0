"""Text that cannot be read: each gets a JaxdynError with the line and the cause, and soon."""

import gzip
import random
import re
import time

import jax
import numpy as np
import pytest
from read.texts import ENRICHMENT, RING, as_declared

import jaxdyn
from jaxdyn._read.xppaut import xppaut_model


@pytest.mark.parametrize(
    "line, cause",
    [
        ("y'=delay(x,1)", "delays"),
        ("wiener w", "noise"),
        ("y'=ran(1)", "noise"),
        ("0=x+y", "algebraic"),
        ("solv y=1", "algebraic"),
        ("q=q+1", "algebraic"),
        ("y(t+1)=y", "maps"),
        ("@ dt=1,METHOD=Discrete", "maps"),
        ("markov z 2", "Markov"),
        ("u(t)=int{exp(-t)#u}", "Volterra"),
        ("volt u=1", "Volterra"),
        ("@ fold=x", "reset"),
        ("@ fold=x,tor_per=1", "radians"),
        ("table f data.tab", "tables from files"),
        ("#include other.inc", "another file"),
        ("export {x} {y}", "compiled libraries"),
        ("y'=besselj(0,x)", "Bessel"),
        ("y'=rat*y", "'rat' is not defined. Did you mean 'rate'"),
        ("unused=nothing", "'nothing' is not defined"),
        ("y'=floor(x)", "flr"),
        ("y'=2x", "operator is missing between '2' and 'x'"),
        ("y'=rate(x+1)", "not a function"),
        ("y'=max(1,2,3)", "takes 2 arguments, not 3"),
        ("y'=(x", "never closed"),
        ("y'=x)", "has no '\\('"),
        ("y'=x+", "ends early"),
        ("y'=x&&y", "single &"),
        ("y'=if(x)then(1)", "'else' is missing"),
        ("y'=2*not(x)", "miscomputes"),
        ("y'=1e999", "too large"),
        ("y''=-y", "first order"),
        ("X'=1", "already a state, on line 1 as 'x'"),
        ("par T=1", "XPPAUT's own"),
        ("par a=1/3", "plain number"),
        ("par a=0,5", "point for decimals"),
        ("x(0)=rate", "plain number"),
        ("init rate=1", "not a state"),
        ("!a=x", "depends on a state"),
        ("const a=1", "not a keyword"),
        ("dy/dt", "not a statement"),
        ("y'=shift(x,2)", "no name is declared"),
        ("y'=sum(1,x)of(1)", "cannot depend on a state"),
        ("y'=i'", "index of a sum"),
        ("y[1..2]'=[2*j]", "not a subscript"),
        ("y'=[j]", "needs a range"),
        ("y[1..200]'=1", "201 states"),
        ("y'=__import__('os').getpid()", "out of place"),
    ],
)
def test_an_error_names_the_line_and_the_cause(line, cause):
    with pytest.raises(jaxdyn.JaxdynError, match=f"line 5: .*{cause}"):
        as_declared(f"x'=-rate\\;*x;par rate=1;# a comment;{line}")


def doubling(body):
    return "f0(u)=sin(u);" + "".join(f"f{k + 1}(u)={body.format(k)};" for k in range(60)) + "x'=f60(x)"


ENDLESS = {
    "size": "x'=1" + " " * 600_000,
    "array": "x[1..999999999]'=1",
    "block": "%[1..9999];a[j]=1;b[j]=1;%",
    "parentheses": "x'=" + "(" * 50_000,
    "sum": "x'=sum(1,1e300)of(x*i')",
    "functions in functions": doubling("f{0}(f{0}(u))"),
    "functions beside functions": doubling("f{0}(u)+f{0}(u)"),
    "recursion": "f(u)=f(u);x'=f(x)",
    "recursion in a sum": "f(u)=sum(0,0)of(f(u));x'=f(x)",
    "recursion in a table": "table w % 3 0 1 k(0);special k=mmult(1,1,w,x);x'=k(0)",
    "a series backwards": "q[0..999]=shift(q[j],1);x'=q0",
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ENDLESS)
def test_text_without_end_is_soon_refused(kind):
    began = time.process_time()
    with pytest.raises(jaxdyn.JaxdynError, match=r"limit|more than \d+ deep"):
        as_declared(ENDLESS[kind])
    assert time.process_time() - began < 30


def test_what_is_not_a_model_is_named(tmp_path):
    (tmp_path / "packed.ode").write_bytes(gzip.compress(ENRICHMENT.encode()))
    (tmp_path / "logistic.dis").write_text("x'=4*x*(1-x)")
    for read, given, cause in [
        (jaxdyn.read_model, tmp_path / "packed.ode", "not plain text"),
        (jaxdyn.read_model, tmp_path / "logistic.dis", "is a map"),
        (jaxdyn.read_model, tmp_path / "absent.ode", "does not exist"),
        (jaxdyn.read_model, tmp_path, "not a file"),
        (jaxdyn.read_model, ENRICHMENT, "use jaxdyn.parse_model"),
        (jaxdyn.parse_model, "prey.ode", "use jaxdyn.read_model"),
        (jaxdyn.parse_model, b"x'=1", "as a str"),
        (jaxdyn.parse_model, "par a=1", "no differential equation"),
    ]:
        with pytest.raises(jaxdyn.JaxdynError, match=cause):
            read(given)


PIECES = [
    *"()[]{}=,'\\\n#%!@^*/+-<>&|. 0x\"\0é²٣",
    *("..", "[j]", "[1..3]", "%[0..1]", "i'", "t", "not", "if", "sum(0,2)of", "shift", "1e308", "(0)", "/0"),
    *("par ", "aux ", "init ", "table ", "special ", "@ t0=", "conv", "total", "squash", "-1", "0^(-1)"),
]
NETWORK = (
    "table w % 3 -1 1 t+a\nspecial k=conv(even,2,1,w,u0)\nu[0..1]'=k([j])*w(u0)\npar a=1\nu[0..1](0)=a/2"
)


def mutated(text, draw):
    tokens = re.findall(r"\w+|.", text, re.DOTALL)
    for _ in range(draw.randint(1, 3)):
        at = draw.randrange(len(tokens))
        tokens[at : at + draw.randint(0, 2)] = draw.choice([[], [draw.choice(PIECES)], [draw.choice(tokens)]])
    return "".join(tokens)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_damaged_text_is_read_or_refused_and_nothing_else(seed=0, count=1500, traced=60):
    draw, sound = random.Random(seed), [RING.read_text(), ENRICHMENT, NETWORK]
    models, errors = [], []
    for _ in range(count):
        try:
            models.append(xppaut_model(mutated(draw.choice(sound), draw), "fuzzed", "The text"))
        except jaxdyn.JaxdynError as error:
            errors.append(str(error))
    assert min(len(models), len(errors)) > count / 10
    assert all(re.match(r"The text(, line \d+:| has no)", error) for error in errors)
    with jax.enable_x64(True):
        for model in models[:traced]:
            y = np.zeros(len(model.states))
            assert jax.eval_shape(model.field.__call__, 0.0, y, model.params).shape == y.shape


@pytest.mark.parametrize(
    "name, fix", [("k", "declare it as par k="), ("n", "range of a sum"), ("z", "but an output")]
)
def test_a_name_that_cannot_be_varied_says_why(name, fix):
    model = jaxdyn.parse_model("x'=-k*sum(1,n)of(x)\nk=2\npar n=3\naux z=x")
    with pytest.raises(jaxdyn.JaxdynError, match=fix):
        jaxdyn.sweep(model, jaxdyn.grid(**{name: [1, 2]}))
    assert "every start at 0" in model.description
