import numpy as np
import padasip
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from rtanc import AdaptiveFilter, InputError, enhance_lines, identify_fir, identify_iir

SIGNAL, NOISE = np.random.default_rng(0).standard_normal((2, 12_000))
ROWS = toeplitz(SIGNAL[:400], np.zeros(9))
DESIRED = ROWS @ np.linspace(1, -1, 9) + 0.1 * NOISE[:400]
B, A = [0, 0, 1, 0.5], [1, -1.5, 0.7]


@pytest.mark.parametrize("signal", [SIGNAL[:400], ROWS], ids=["delay line", "regressors"])
@pytest.mark.parametrize(
    ("options", "peer", "peer_options"),
    [
        ({"algorithm": "lms", "mu": 0.02}, "FilterLMS", {"mu": 0.02}),
        ({"mu": 0.5, "norm_floor": 0.01}, "FilterNLMS", {"mu": 0.5, "eps": 0.01}),
        ({"algorithm": "plms", "mu": 0.05}, "FilterNLMS", {"mu": 1, "eps": 20}),
    ],
)
def test_matches_padasip(signal, options, peer, peer_options):
    output, error, weights = getattr(padasip.filters, peer)(9, w="zeros", **peer_options).run(
        DESIRED, ROWS
    )
    result = AdaptiveFilter(9, **options).process(signal, DESIRED, history=True)
    assert result.output == pytest.approx(output, abs=1e-12)
    assert result.prior_error == pytest.approx(error, abs=1e-12)
    # padasip records the weights before each update.
    assert result.weight_history[:-1] == pytest.approx(weights[1:], abs=1e-12)


@pytest.mark.parametrize("shortcut", [False, True])
def test_weights_are_the_corrections_through_the_dag(shortcut):
    adaptive = AdaptiveFilter(
        9, mu=0.005, algorithm="lms", dag="0.5,0.2,0.1/0.4,0.1", shortcut=shortcut
    )
    result = adaptive.process(ROWS, DESIRED, history=True)
    corrections = 0.005 * ROWS * result.prior_error[:, None]
    expected = lfilter([1, 0.5, 0.2, 0.1], [1, -0.4, -0.1], corrections, axis=0).cumsum(axis=0)
    assert result.weight_history == pytest.approx(expected, abs=1e-11)
    assert result.posterior_error == pytest.approx(DESIRED - (expected * ROWS).sum(1), abs=1e-11)


def test_blocks_reset_and_refused_input_leave_the_stream_unchanged():
    adaptive = AdaptiveFilter(9, mu=0.01, dag="arima2", weights=np.ones(9))
    whole = adaptive.process(SIGNAL[:400], DESIRED).prior_error
    assert whole[0] == DESIRED[0] - SIGNAL[0]
    adaptive.reset()
    parts = []
    for block in np.split(np.column_stack([SIGNAL[:400], DESIRED]), [1, 1, 8, 250]):
        parts.append(adaptive.process(*block.T).prior_error)
        with pytest.raises(InputError, match=r"signal\[1\] is nan"):
            adaptive.process([0, np.nan], [0, 0])
    assert np.array_equal(np.concatenate(parts), whole)


@pytest.mark.parametrize(
    ("signal", "message"),
    [([1j, 2], "real"), (["a", "b"], "real"), ([[1], [1, 2]], "real"), ([1, 2, 3], "shape")],
)
def test_bad_signals_are_refused(signal, message):
    with pytest.raises(InputError, match=message):
        AdaptiveFilter(3, mu=0.1).process(signal, [1, 2])


def test_divergence_is_reported(caplog):
    AdaptiveFilter(9, mu=50, algorithm="lms").process(SIGNAL, NOISE)
    assert "diverged" in caplog.text


def test_line_enhancer_parts_a_tone_from_noise():
    tone, noise = np.sin(0.3 * np.arange(len(NOISE))), 0.1 * NOISE
    result = enhance_lines(tone + noise, mu=0.002, dag="momentum")
    assert np.std((result.output - tone)[-2000:]) < 0.03
    assert np.corrcoef(result.prior_error[-2000:], noise[-2000:])[0, 1] > 0.95


def test_fir_identification_finds_the_impulse_response():
    response = lfilter([0, 0, 1, -0.5, 0.25], 1, SIGNAL)
    estimate = identify_fir(SIGNAL[:, None], response, taps=4, delay=2, mu=0.1, dag="ip")
    assert estimate.b == pytest.approx([1, -0.5, 0.25, 0], abs=1e-9)


@pytest.mark.parametrize(
    "method", [{}, {"method": "output-error", "compensator": [1, -1.2, 0.5]}], ids=str
)
def test_iir_identification_finds_the_papers_system(method):
    signal, orders = SIGNAL[:1500], {"poles": 2, "zeros": 1, "delay": 2}
    estimate = identify_iir(
        signal, lfilter(B, A, signal), mu=0.1, algorithm="plms", history=True, **orders, **method
    )
    assert [*estimate.a, *estimate.b] == pytest.approx([*A, 1, 0.5], abs=1e-6)
    assert estimate.weight_history[-1] == pytest.approx([-1.5, 0.7, 1, 0.5], abs=1e-6)


def test_only_output_error_is_unbiased_by_noise():
    response = lfilter([1], [1, -0.6], SIGNAL) + NOISE
    poles = [
        identify_iir(SIGNAL, response, poles=1, zeros=0, mu=1e-3, algorithm="plms", method=m).a[1]
        for m in ("equation-error", "output-error")
    ]
    power = 1 / (1 - 0.6**2)
    assert poles == pytest.approx([-0.6 * power / (power + 1), -0.6], abs=0.05)


def test_a_diverging_output_error_model_says_what_to_change():
    with pytest.raises(InputError, match="Lower mu"):
        identify_iir(SIGNAL, NOISE, poles=2, zeros=1, mu=5, algorithm="lms", method="output-error")


def test_integral_plus_proportional_is_a_larger_plain_step():
    outputs = [
        AdaptiveFilter(9, mu=mu, dag=dag).process(ROWS, DESIRED).output
        for mu, dag in ((0.1, "ip"), (0.199, "none"))
    ]
    assert outputs[0] == pytest.approx(outputs[1], abs=1e-12)
