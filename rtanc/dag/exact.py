"""Positive realness of ``N(z^-1) / D(z^-1)``, decided in whole numbers with no rounding.

On the unit circle the real part of N/D has the sign of ``Re(N conj D)``, which is a polynomial in
``x = cos(w)``. Sturm's theorem counts its roots in [-1, 1]. Where it is nowhere negative,
``|N - D| <= |N + D|``, so N/D is positive real exactly when ``N + D`` is stable.

Polynomials are lists of coefficients, lowest power first.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, pairwise, zip_longest

Polynomial = list[int]


def is_positive_real(
    numerator: Sequence[Fraction], denominator: Sequence[Fraction], *, strictly: bool
) -> bool:
    """A pole on or outside the unit circle that a zero cancels makes the answer no."""
    if not is_stable([n + d for n, d in zip_longest(numerator, denominator, fillvalue=Fraction())]):
        return False
    real_part = _real_part(_whole(numerator), _whole(denominator))
    return _is_positive(real_part) if strictly else _is_never_negative(real_part)


def is_stable(coefficients: Sequence[Fraction]) -> bool:
    """Whether a polynomial in z^-1 has every zero inside the unit circle (Schur-Cohn)."""
    polynomial = _whole(coefficients)
    while len(polynomial) > 1:
        first, last = polynomial[0], polynomial[-1]
        if abs(last) >= abs(first):
            return False
        pairs = zip(polynomial[:-1], polynomial[:0:-1], strict=True)
        polynomial = _reduced([first * forward - last * backward for forward, backward in pairs])
    return True


def _whole(coefficients: Sequence[Fraction]) -> Polynomial:
    scale = math.lcm(*(value.denominator for value in coefficients))
    return [int(value * scale) for value in coefficients]


def _real_part(numerator: Polynomial, denominator: Polynomial) -> Polynomial:
    cosines = [0] * max(len(numerator), len(denominator))
    for i, top in enumerate(numerator):
        for j, bottom in enumerate(denominator):
            cosines[abs(i - j)] += top * bottom
    total = [0] * len(cosines)
    previous, chebyshev = [0, 1], [1]  # cos(-w) and cos(0)
    for weight in cosines:
        for power, value in enumerate(chebyshev):
            total[power] += weight * value
        terms = zip_longest([0, *chebyshev], previous, fillvalue=0)
        previous, chebyshev = chebyshev, [2 * shifted - older for shifted, older in terms]
    return _reduced(total)


def _is_positive(polynomial: Polynomial) -> bool:
    ends_positive = _at(polynomial, -1) > 0 and _at(polynomial, 1) > 0
    return ends_positive and _distinct_roots(_sturm_chain(polynomial)) == 0


def _is_never_negative(polynomial: Polynomial) -> bool:
    if not polynomial:
        return True
    for _ in range(2):
        # Dividing by 1 - x keeps the sign inside the interval; mirroring brings up the other end.
        while _at(polynomial, 1) == 0:
            polynomial = list(accumulate(polynomial))[:-1]
        polynomial = [value * (-1) ** power for power, value in enumerate(polynomial)]
    if _at(polynomial, 1) < 0:
        return False
    # A chain ends in the repeated factors, so the alternating sum counts roots of odd multiplicity.
    sign_changes, sign = 0, 1
    while len(polynomial) > 1:
        chain = _sturm_chain(polynomial)
        sign_changes += sign * _distinct_roots(chain)
        polynomial, sign = chain[-1], -sign
    return sign_changes == 0


def _sturm_chain(polynomial: Polynomial) -> list[Polynomial]:
    chain = [polynomial]
    following = [power * value for power, value in enumerate(polynomial)][1:]
    while following:
        chain.append(following)
        following = [-value for value in _remainder(chain[-2], chain[-1])]
    return chain


def _distinct_roots(chain: list[Polynomial]) -> int:
    def changes(x: int) -> int:
        signs = [value > 0 for polynomial in chain if (value := _at(polynomial, x))]
        return sum(left != right for left, right in pairwise(signs))

    return changes(-1) - changes(1)


def _remainder(dividend: Polynomial, divisor: Polynomial) -> Polynomial:
    """A positive multiple of the remainder."""
    lead = divisor[-1]
    while len(dividend) >= len(divisor):
        factor = dividend[-1] if lead > 0 else -dividend[-1]
        aligned = [0] * (len(dividend) - len(divisor)) + divisor
        dividend = [abs(lead) * a - factor * b for a, b in zip(dividend, aligned, strict=True)][:-1]
    return _reduced(dividend)


def _reduced(polynomial: Polynomial) -> Polynomial:
    """Without trailing zeros or a common factor, which would grow exponentially."""
    while polynomial and polynomial[-1] == 0:
        polynomial = polynomial[:-1]
    common = math.gcd(*polynomial)
    return [value // common for value in polynomial]


def _at(polynomial: Polynomial, x: int) -> int:
    return sum(value * x**power for power, value in enumerate(polynomial))
