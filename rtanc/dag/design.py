"""Coefficients for a wanted speed-up, in closed form.

The family is the paper's ``(1 + c q^-1) / (1 - d q^-1)``. With static gain K:

    d = 1 - (1 + c) / K        lag = (K - 1) / (1 + c)        H(1) / H(-1) = (2K - 1 - c) / (1 - c)

The last ratio, R, fixes the largest phase lag: its sine is ``(R - 1) / (R + 1)``. A larger c
shortens the lag and spends margin, so the design takes the largest c that the margin allows.
H_PAA is PR exactly when the lag is at most half a sample.
"""

import math

from rtanc.dag.analysis import check_dag
from rtanc.dag.gain import Dag
from rtanc.errors import InputError


def design_dag(speed_up: float, *, margin_deg: float = 5.0, paa_pr: bool = False) -> Dag:
    """A low-pass DAG whose static gain is ``speed_up``, to 0.1%, with little lag.

    Its phase stays ``margin_deg`` degrees inside the SPR limit of 90. With ``paa_pr`` its H_PAA is
    PR too, which no DAG of any order achieves with a speed-up above 2.
    """
    if not 1 <= speed_up < math.inf:
        raise InputError(f"The speed-up is {speed_up}. Give a factor of 1 or more.")
    if not 0.01 <= margin_deg < 90:
        raise InputError(f"The margin is {margin_deg} degrees. Give from 0.01 to under 90.")
    ratio = 1 / math.tan(math.radians(margin_deg) / 2) ** 2
    limit = 2 - 1 / ratio if paa_pr else ratio
    if speed_up < limit:
        # Beyond K - 1 the pole turns negative, and only undoes the zero.
        zero = min(1 - 2 * (speed_up - 1) / (ratio - 1), speed_up - 1)
        for digits in range(3, 16):
            c = math.floor(zero * 10**digits + 1e-6) / 10**digits
            dag = Dag((c,), (round(1 - (1 + c) / speed_up, digits),))
            check = check_dag(dag)
            if (
                check.spr
                and check.spr_margin_deg >= margin_deg
                and abs(check.static_gain / speed_up - 1) <= 1e-3
                and (check.paa_pr or not paa_pr)
            ):
                return dag
    if paa_pr:
        raise InputError(
            f"With a PR H_PAA and a margin of {margin_deg:g} degrees the speed-up must be under "
            f"{limit:.5g}, and no DAG of any order passes 2. Ask for less, or do without PR."
        )
    raise InputError(
        f"With a margin of {margin_deg:g} degrees the speed-up must be under {limit:.5g}. "
        "Ask for less speed-up or less margin."
    )
