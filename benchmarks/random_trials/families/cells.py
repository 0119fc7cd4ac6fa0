"""Neurons, gene circuits and networks of firing rates."""

from ..structure import Structure, each, log_uniform, uniform

GATE = uniform(0, 1)

CONDUCTANCE = (
    Structure(
        "morris_lecar",
        """
        calcium = gCa*(1 + tanh((V + 1.2)/18))/2*(V - 120)
        V' = (I - calcium - gK*w*(V + 84) - 2*(V + 60))/20
        w' = phi*((1 + tanh((V - V3)/V4))/2 - w)*cosh((V - V3)/(2*V4))
        """,
        {"V": uniform(-70, 40), "w": uniform(0, 0.6)},
        {"I": uniform(20, 130), "gCa": uniform(3.8, 4.8), "gK": uniform(7, 9), "V3": uniform(0, 14)}
        | {"V4": uniform(15, 32), "phi": log_uniform(0.02, 0.3)},
        weight=5,
    ),
    Structure(
        "hodgkin_huxley",
        """
        V' = I - gNa*m**3*h*(V - 50) - gK*n**4*(V + 77) - 0.3*(V + 54.4)
        m' = phi*(-0.1*(V + 40)/expm1(-(V + 40)/10)*(1 - m) - 4*exp(-(V + 65)/18)*m)
        h' = phi*(0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10)))
        n' = phi*(-0.01*(V + 55)/expm1(-(V + 55)/10)*(1 - n) - 0.125*exp(-(V + 65)/80)*n)
        """,
        {"V": uniform(-80, 0)} | each("m h n", GATE),
        {"I": log_uniform(1, 100), "gNa": uniform(90, 150), "gK": uniform(25, 45), "phi": uniform(0.7, 3)},
    ),
    Structure(
        "hindmarsh_rose",
        """
        x' = y - x**3 + b*x**2 - z + I
        y' = 1 - 5*x**2 - y
        z' = r*(s*(x + 1.6) - z)
        """,
        {"x": uniform(-2, 2), "y": uniform(-12, 1), "z": uniform(0, 4)},
        {"b": uniform(2.5, 3.3), "I": uniform(0.5, 5), "r": log_uniform(0.001, 0.05), "s": uniform(2, 4.5)},
    ),
)

LEVEL = log_uniform(0.05, 10)

GENES = (
    Structure(
        "toggle",  # two genes repress each other and activate themselves
        """
        x' = leak + s1*x**n/(1 + x**n) + a1/(1 + y**n) - x
        y' = leak + s2*y**n/(1 + y**n) + a2/(1 + x**n) - d*y
        """,
        each("x y", LEVEL),
        each("a1 a2", log_uniform(0.5, 6))
        | each("s1 s2", uniform(0, 3))
        | {"n": uniform(1.5, 5), "d": log_uniform(0.5, 2), "leak": log_uniform(0.001, 0.1)},
        weight=1.5,
        nonnegative=True,
    ),
    Structure(
        "repressilator",
        """
        x' = leak + a1/(1 + z**n) - x
        y' = leak + a2/(1 + x**n) - d2*y
        z' = leak + a3/(1 + y**n) - d3*z
        """,
        each("x y z", LEVEL),
        each("a1 a2 a3", log_uniform(2, 100))
        | each("d2 d3", log_uniform(0.4, 2.5))
        | {"n": uniform(1.5, 4.5), "leak": log_uniform(0.001, 0.3)},
        nonnegative=True,
    ),
    Structure(
        "activator_repressor",
        """
        active = x**n/(1 + x**n)
        x' = (leak + a*active)/(1 + y**2) - x
        y' = slow*(b*active - y)
        """,
        each("x y", LEVEL),
        {"a": log_uniform(2, 30), "b": log_uniform(0.5, 15), "n": uniform(1.5, 4)}
        | {"leak": log_uniform(0.05, 1), "slow": log_uniform(0.005, 0.5)},
        nonnegative=True,
    ),
)


def tanh_network(units):
    numbers = range(1, units + 1)
    outputs = [f"out{i} = tanh(x{i})" for i in numbers]
    rates = [
        f"x{i}' = b{i} - x{i} + gain*({' + '.join(f'w{i}{j}*out{j}' for j in numbers)})" for i in numbers
    ]
    return Structure(
        f"network{units}",
        "\n".join(outputs + rates),
        {f"x{i}": uniform(-2, 2) for i in numbers},
        {f"w{i}{j}": uniform(-1, 1) for i in numbers for j in numbers}
        | {f"b{i}": uniform(-0.3, 0.3) for i in numbers}
        | {"gain": log_uniform(1, 6)},
    )


RATE_NETWORKS = (
    Structure(
        "wilson_cowan",
        """
        E' = 1/(1 + exp(-(wEE*E - wEI*I + P))) - E
        I' = (1/(1 + exp(-(wIE*E - wII*I + Q))) - I)/tau
        """,
        each("E I", GATE),
        each("wEE wEI wIE", uniform(6, 16))
        | {"wII": uniform(0, 5), "P": uniform(-5, 1), "Q": uniform(-9, -2), "tau": log_uniform(0.5, 5)},
    ),
    tanh_network(5),
)
