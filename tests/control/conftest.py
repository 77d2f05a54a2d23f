import pytest

import rtanc


@pytest.fixture(scope="session")
def duct():
    return rtanc.Duct().model()


@pytest.fixture(scope="session")
def card():
    """A duct behind the rate converters, with room for the round trip to shrink, and its model."""
    plant = rtanc.Duct(rate=16000, latency_ms=3).model()
    return plant, rtanc.identify(plant=plant).model
