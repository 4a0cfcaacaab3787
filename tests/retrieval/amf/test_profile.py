"""``profile_amf`` against direct RT, and against what must hold for any box AMFs."""

import numpy as np
import pytest

import amfnet

SCENE = {
    "solar_zenith_deg": 50,
    "viewing_zenith_deg": 25,
    "relative_azimuth_deg": 70,
    "albedo": 0.06,
    "pressure_hpa": 1000,
}
EDGES_HPA = np.array([1000, 940, 850, 600, 300, 200, 40, 15, 4, 0.0])
COLUMNS = np.array([60, 30, 8, 3, 1, 5, 12, 10, 1]) * 1e14
CLOUD = {"cloud_fraction": 0.15, "cloud_pressure_hpa": 700}


def amf(**changes):
    return amfnet.profile_amf(**SCENE | {"edges_hpa": EDGES_HPA, "partial_columns": COLUMNS} | changes)


def test_a_partly_cloudy_scene_is_that_of_direct_rt():
    levels = np.linspace(EDGES_HPA[:-1], EDGES_HPA[1:], 101)[1::2].T  # 50 equal masses of each layer
    floors = {"albedo": [0.06, 0.8], "pressure_hpa": [1000, 700], "wavelength_nm": 437.5}
    light = amfnet.rt.box_light(**SCENE | floors, level_hpa=levels.ravel())
    radiance = light.reflectance * [0.85, 0.15]
    box_amf = radiance @ light.box_amf.reshape(2, *levels.shape).mean(axis=-1) / radiance.sum()
    found = amf(**CLOUD)
    assert found.cloud_radiance_fraction == pytest.approx(radiance[1] / radiance.sum(), abs=0.003)
    assert found.troposphere == pytest.approx(box_amf[:5] @ COLUMNS[:5] / COLUMNS[:5].sum(), rel=0.015)
    assert found.stratosphere == pytest.approx(box_amf[5:] @ COLUMNS[5:] / COLUMNS[5:].sum(), rel=0.004)
    np.testing.assert_allclose(found.box_amf, box_amf, rtol=0.02)


def test_parts_and_kernels_add_up_in_any_scene():
    random = np.random.default_rng(0)
    columns = random.uniform(0, 1, (200, 9))
    found = amf(
        solar_zenith_deg=random.uniform(0, 85, 200),
        partial_columns=columns,
        cloud_fraction=random.uniform(0, 1, 200),
        cloud_pressure_hpa=random.uniform(200, 1000, 200),
        temperature_k=random.uniform(200, 300, (200, 9)),
    )
    below, above, weight = (
        columns[:, :5].sum(axis=1),
        columns[:, 5:].sum(axis=1),
        found.cloud_radiance_fraction,
    )
    np.testing.assert_allclose(
        found.total * (below + above), found.troposphere * below + found.stratosphere * above, 1e-5
    )
    np.testing.assert_allclose(found.total, (1 - weight) * found.clear + weight * found.cloudy, rtol=1e-5)
    np.testing.assert_allclose(np.vecdot(found.averaging_kernel, columns), below + above, rtol=1e-5)
    np.testing.assert_allclose(np.vecdot(found.tropospheric_kernel, columns), below, rtol=1e-5)


def test_thinner_layers_of_the_same_profile_change_nothing():
    thin_hpa = np.interp(np.arange(91) / 10, np.arange(10), EDGES_HPA)
    thick, thin = (
        amf(**CLOUD, tropopause_hpa=250),
        amf(**CLOUD, tropopause_hpa=250, edges_hpa=thin_hpa, partial_columns=COLUMNS.repeat(10)),
    )
    for name in ("total", "troposphere", "stratosphere"):
        assert getattr(thick, name) == pytest.approx(getattr(thin, name), rel=0.003)


def test_layers_may_run_from_the_top_down_and_in_any_unit():
    kelvin = np.linspace(290, 210, 9)
    upward = amf(temperature_k=kelvin)
    downward = amf(
        edges_hpa=EDGES_HPA[::-1], partial_columns=COLUMNS[::-1] / 6.022e19, temperature_k=kelvin[::-1]
    )
    assert downward.total == pytest.approx(upward.total, rel=1e-6)
    np.testing.assert_allclose(downward.averaging_kernel[::-1], upward.averaging_kernel, rtol=1e-6)


def test_a_cloud_hides_the_gas_below_it_and_the_ground_removes_it():
    overcast = amf(cloud_fraction=1, cloud_pressure_hpa=600)
    mountain = amf(pressure_hpa=600, albedo=0.8)
    assert not overcast.box_amf[:3].any() and not mountain.box_amf[:3].any()
    assert overcast.total == pytest.approx(mountain.total * COLUMNS[3:].sum() / COLUMNS.sum(), rel=1e-5)


def test_warm_no2_shows_less():
    # The ratio of Vandaele's cross sections at 294 and 220 K, as tests/retrieval/no2 fits it.
    assert amf(temperature_k=294).total / amf().total == pytest.approx(0.761, abs=1e-3)


def test_bad_scenes_are_nan_and_shapes_broadcast():
    columns = np.array([COLUMNS, -COLUMNS, COLUMNS])[:, None]
    found = amf(
        solar_zenith_deg=[50, 89.5, np.nan, 50],
        cloud_fraction=[0, 0, 0, -0.5],
        cloud_pressure_hpa=700,
        partial_columns=columns,
    )
    assert found.box_amf.shape == (3, 4, 9)
    assert np.argwhere(np.isfinite(found.total)).tolist() == [[0, 0], [2, 0]]
    assert amf(solar_zenith_deg=np.empty(0)).averaging_kernel.shape == (0, 9)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"edges_hpa": EDGES_HPA * 100}, "not in hPa"),
        ({"edges_hpa": EDGES_HPA / 10}, "not in hPa"),
        ({"edges_hpa": EDGES_HPA / 1013}, "not in hPa"),
        ({"edges_hpa": EDGES_HPA[1:]}, "need one edge more"),
        ({"edges_hpa": np.roll(EDGES_HPA, 3)}, "neither fall nor rise"),
        ({"partial_columns": COLUMNS[::-1]}, "upside down"),
        ({"pressure_hpa": 1e5}, "pressure_hpa: the values look like Pa"),
        (CLOUD | {"cloud_fraction": 15}, "look like per cent"),
        ({"cloud_fraction": 0.2}, "cloud_pressure_hpa: is needed"),
        ({"temperature_k": np.linspace(20, -50, 9)}, "not in K"),
        ({"temperature_k": [220, 230]}, "one for each layer"),
        ({"temperature_k": 250, "gas": "hcho"}, "is for no2"),
        ({"gas": "co2"}, "not one of no2"),
        ({"albedo": [0.1, 0.2], "solar_zenith_deg": [1, 2, 3]}, "do not broadcast"),
    ],
)
def test_what_cannot_be_right_is_refused(changes, cause):
    with pytest.raises(amfnet.InputError, match=cause):
        amf(**changes)
