from rtanc.signals.bands import Band, is_intrusive, louder_bands


def test_the_fainter_a_band_the_more_it_must_rise_to_be_named():
    levels = [(-30, -45), (-52, -50), (-54, -50), (-85, -80), (-95, -80), (-115, -100)]
    bands = [Band(number, *pair) for number, pair in enumerate(levels)]
    louder = louder_bands(bands)
    assert [band.centre_hz for band in louder] == [2, 4]
    assert not is_intrusive(louder, bands)
    bands.append(Band(6, -80, -48))
    assert is_intrusive(louder_bands(bands), bands)
