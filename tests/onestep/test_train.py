import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from amfnet.data.level1.files import write_level1
from amfnet.onestep import chain, training
from amfnet.onestep.export import to_onnx
from amfnet.onestep.pairs import inputs_of
from amfnet.onestep.weights import Description, Weights


@pytest.fixture(scope="module")
def found(campaign):
    ground, files = campaign / "ground.csv", sorted((campaign / "level1").iterdir())[:8]
    return chain.collocate(files, ground, chain.Settings(), chain.Remarks())


def read_outputs(folder):
    return json.loads((folder / "summary.json").read_text()), pd.read_csv(folder / "pairs.csv")


def test_held_out_stations_meet_the_papers_rms(campaign):
    summary, pairs = read_outputs(campaign / "network")
    test = pairs[pairs["role"] == "test"].merge(pd.read_csv(campaign / "ground.csv"), on=["station", "date"])
    assert not set(test["station"]) & set(pairs["station"][pairs["role"] != "test"])
    rms = np.sqrt(np.mean((test["satellite_du"] - test["ozone_du"]) ** 2))
    assert summary["test"]["rms_du"] == pytest.approx(rms, rel=1e-4)
    assert rms < 11  # Müller et al. (2002), abstract
    # The network is better than any one of its teachers, whose daily error is 2 %.
    assert np.sqrt(np.mean((test["satellite_du"] / test["true_du"] - 1) ** 2)) < 0.02
    assert sum(row["pairs"] for row in summary["test_stations"]) == len(test)
    page = (campaign / "network" / "report.html").read_text(encoding="utf-8")
    assert all(name in page for name in ("Table 1.", "Fig. 2.", "Fig. 3.", test["station"][0]))


def test_age_removes_the_drift(campaign):
    summary, pairs = read_outputs(campaign / "network")
    without, with_age = (summary[key]["drift_percent_per_decade"] for key in ("test_without_age", "test"))
    # The example adds 100 DU of slant column a decade to some 900 DU: about 11 %. The stations' own noise is
    # worth 3 % a decade in so small a campaign; it cancels in the difference, and is absent from the truth.
    assert 8 < without["value"] - with_age["value"] < 14
    assert abs(with_age["value"]) < 3 * with_age["standard_error"]
    test = pairs[pairs["role"] == "test"].merge(pd.read_csv(campaign / "ground.csv"), on=["station", "date"])
    decades = (pd.to_datetime(test["date"]) - pd.Timestamp("2019")).dt.days / 3652.5
    assert abs(np.polyfit(decades, 100 * test["satellite_du"] / test["true_du"], 1)[0]) < 3


def test_faulty_stations_are_dropped(campaign):
    _, pairs = read_outputs(campaign / "network")
    faulty = pairs[pairs["station"].str.contains("faulty") & (pairs["role"] != "test")]
    assert len(faulty) > 20
    assert "training" not in set(faulty["role"])


def test_test_stations_do_not_shape_the_network(found):
    pairs = found.pairs[found.pairs["date"] < "2019-05-01"]
    settings = chain.Settings(test_stations=("simulated 30",))
    spoilt = pairs.assign(ground_du=pairs["ground_du"].where(pairs["station"] != "Simulated 30", 600))
    remarks = chain.Remarks()
    first, second = (
        chain.train(chain.Collocations(table, found.instrument, None), settings, remarks).pairs
        for table in (pairs, spoilt)
    )
    np.testing.assert_array_equal(first["satellite_du"], second["satellite_du"])
    assert all(any(text in line for line in remarks.warnings) for text in ("age is not", "no qa_value"))


@pytest.mark.parametrize("name", ["bagged", "paper"])
def test_onnx_agrees_with_torch(found, name):
    recipe = training.RECIPES[name]
    sample = training.Sample(inputs_of(found.pairs, "2019-01-01"), found.pairs["ground_du"].to_numpy())
    stations = found.pairs["station"].to_numpy()
    model, _, history = training.fit_model(
        sample, stations, recipe._replace(passes=recipe.passes // 20), True, 0
    )
    outputs = Weights(to_onnx(model, Description(found.instrument, "2019-01-01", name, 2, {})))(sample.inputs)
    members = model.members(sample.inputs)
    np.testing.assert_allclose(outputs.ozone_du, members.mean(axis=0), atol=0.02)
    assert history["training_du"].iloc[-1] < sample.ozone_du.std() / 3
    if name == "paper":  # Section 2B: 20 hidden units; radiances, three angles, latitude and age
        shapes = [tuple(layer.shape) for layer in model.networks.layers]
        assert shapes == [(1, found.instrument.grid_nm.size + 5 + 1, 20), (1, 20 + 1, 1)]
    else:
        np.testing.assert_allclose(outputs.ozone_spread_du, members.std(axis=0, ddof=1), atol=0.02)


def test_small_untidy_set_with_virtual_stations(campaign, cli, tmp_path):
    """No irradiance or slit, a damaged file, another instrument's file, and a grid of 300 DU."""
    ground = pd.read_csv(campaign / "ground.csv", parse_dates=["date"])
    ground.loc[ground["station"] == "Simulated 30", "station"] = "=<b>$x$"
    real = ground["latitude"].abs() < 60
    ground[real].to_csv(tmp_path / "ground.csv", index=False)
    (folder := tmp_path / "level1").mkdir()
    for path in sorted((campaign / "level1").iterdir())[:3]:
        level1 = xr.load_dataset(path).drop_vars(["irradiance", "slit_fwhm", "slit_shape"])
        # Move one polar overpass onto the virtual station at 65 N, 0 E.
        line = np.abs(level1["latitude"].values[:, 0] - 62).argmin()
        level1["latitude"][line, 0], level1["longitude"][line, 0] = 65, 0
        write_level1(level1, folder / path.name)
    write_level1(level1.assign_attrs(instrument="OMI"), folder / "other.nc")
    (folder / "damaged.nc").write_text("no")
    axes = {"time": np.unique(ground["date"]), "latitude": np.arange(-85, 90, 10)}
    axes["longitude"] = np.arange(0, 360, 90)
    values = np.full([len(axis) for axis in axes.values()], 300.0)
    xr.Dataset({"ozone_total_column": (list(axes), values)}, axes).to_netcdf(tmp_path / "grid.nc")
    status, printed = cli(
        "direct", "train", folder, "--ground", tmp_path / "ground.csv", "-o", tmp_path / "out",
        "--workers", 1,
        "--gridded", tmp_path / "grid.nc", "--test-station", "=<b>$x$", "--test-station", "Simulated 20",
    )  # fmt: skip
    assert status == 1
    assert "damaged.nc: is not a netCDF file" in printed
    assert "other.nc: is from another instrument" in printed
    summary, pairs = read_outputs(tmp_path / "out")
    assert not summary["weights"]["instrument"]["irradiance"]
    assert summary["weights"]["instrument"]["slit_fwhm_nm"] == pytest.approx(0.49, rel=0.05)  # as simulated
    assert summary["test"]["rms_du"] < 15
    virtual = pairs[pairs["instrument"] == "Virtual"]
    assert (virtual["station"] == "Virtual 65N 0E").sum() == 3  # Others are met by chance.
    assert virtual["station_latitude"].abs().min() >= 60
    # Put on the stations' scale, a flat grid becomes the typical station of the nearest 30-degree band.
    typical = ground[real].groupby("latitude")["ozone_du"].median()
    expected = np.where(virtual["latitude"] > 0, typical.loc[30:].median(), typical.loc[:-30].median())
    np.testing.assert_allclose(virtual["ground_du"], expected, rtol=1e-5)
    assert "'=<b>$x$" in set(pairs["station"])
    assert "<b>" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda table: table[table["latitude"].abs() < 20], [], "too few collocations: training needs 30"),
        (lambda table: table.assign(latitude=89), [], "lies within 120 km of a station"),
        (lambda table: table.assign(date="1999-01-01"), [], "with no observation on the same local day"),
        (lambda table: table, ["--test-station", "Atlantis"], "--test-station Atlantis: has no collocation"),
    ],
)
def test_says_why_it_cannot_train(campaign, cli, tmp_path, change, options, cause):
    change(pd.read_csv(campaign / "ground.csv")).to_csv(ground := tmp_path / "ground.csv", index=False)
    level1 = min((campaign / "level1").iterdir())
    status, printed = cli("direct", "train", level1, "--ground", ground, "-o", tmp_path / "out", *options)
    assert (status, printed.count("\n")) == (2, 1)
    assert cause in printed
    assert not (tmp_path / "out").exists()
