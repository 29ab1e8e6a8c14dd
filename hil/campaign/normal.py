"""The standard normal distribution, with the same bits on every machine."""

from bcvm.fsw.core import maths as math

# Numerators and denominators of Wichura's algorithm AS 241 (1988), lowest power first.
_CENTRE = (
    (
        3.3871328727963665,
        133.14166789178438,
        1971.5909503065513,
        13731.69376550946,
        45921.95393154987,
        67265.7709270087,
        33430.57558358813,
        2509.0809287301227,
    ),
    (
        1.0,
        42.31333070160091,
        687.1870074920579,
        5394.196021424751,
        21213.794301586597,
        39307.89580009271,
        28729.085735721943,
        5226.495278852854,
    ),
)
_TAIL = (
    (
        1.4234371107496835,
        4.630337846156546,
        5.769497221460691,
        3.6478483247632045,
        1.2704582524523684,
        0.2417807251774506,
        0.022723844989269184,
        0.0007745450142783414,
    ),
    (
        1.0,
        2.053191626637759,
        1.6763848301838038,
        0.6897673349851,
        0.14810397642748008,
        0.015198666563616457,
        0.0005475938084995345,
        1.0507500716444169e-09,
    ),
)
_FAR_TAIL = (
    (
        6.657904643501103,
        5.463784911164114,
        1.7848265399172913,
        0.29656057182850487,
        0.026532189526576124,
        0.0012426609473880784,
        2.7115555687434876e-05,
        2.0103343992922881e-07,
    ),
    (
        1.0,
        0.599832206555888,
        0.1369298809227358,
        0.014875361290850615,
        0.0007868691311456133,
        1.8463183175100548e-05,
        1.421511758316446e-07,
        2.0442631033899397e-15,
    ),
)


def _polynomial(x: float, terms: tuple[float, ...]) -> float:
    a, b, c, d, e, f, g, h = terms
    return ((((((h * x + g) * x + f) * x + e) * x + d) * x + c) * x + b) * x + a


def normal_cdf(x: float) -> float:
    return 0.5 * (1.0 + math.erf(x / math.sqrt(2.0)))


def normal_quantile(p: float) -> float:
    """For p between 0 and 1, ends excluded."""
    if abs(q := p - 0.5) <= 0.425:
        factor, r, (above, below) = q, 0.180625 - q * q, _CENTRE
    else:
        factor, depth = math.copysign(1.0, q), math.sqrt(-math.log(min(p, 1.0 - p)))
        r, (above, below) = (depth - 1.6, _TAIL) if depth <= 5.0 else (depth - 5.0, _FAR_TAIL)
    return _polynomial(r, above) * factor / _polynomial(r, below)
