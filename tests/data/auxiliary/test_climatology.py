import numpy as np
import pandas as pd
import pytest

from amfnet.data.auxiliary.climatology import load_climatology
from amfnet.errors import InputError, InputWarning

LAYERS = [f"layer{number}_du" for number in range(11)]
SHAPE = np.array([15, 12, 25, 50, 75, 60, 35, 17, 7, 3, 1]) / 300


def small_table():
    rows = [
        (month, latitude, total, *(SHAPE * total))
        for month in range(1, 13)
        for latitude in (-45, 45)
        for total in (250, 350)
    ]
    return pd.DataFrame(rows, columns=["month", "lat_deg", "total_du", *LAYERS])


def test_names():
    assert [load_climatology(name).name for name in ("seasonal", "TOMS-V7")] == ["seasonal", "toms-v7"]
    with pytest.raises(InputError, match="nor one of the climatologies seasonal, toms-v7"):
        load_climatology("toms-v9")


def test_toms_v8_gives_its_own_rows_back(shared):
    path = shared / "reference" / "toms_v8_ozone_climatology.csv"
    rows = pd.read_csv(path).sample(40, random_state=1)
    profiles = load_climatology(path).profile(rows.total_du, rows.lat_deg, (rows.month - 0.5) / 12)
    np.testing.assert_allclose(profiles, rows[LAYERS], atol=0.1)


def test_a_spreadsheets_table_with_layers_from_one(tmp_path):
    table = small_table().drop(columns="total_du").sample(frac=1, random_state=0)
    table.columns = ["Month", "Latitude (deg)", *(f"Layer {number} [DU]" for number in range(1, 12))]
    table.to_csv(tmp_path / "c.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    np.testing.assert_allclose(
        load_climatology(tmp_path / "c.csv").profile(300, 10, 0.3), SHAPE * 300, rtol=1e-5
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="layer4_du"), "needs the 11 columns"),
        (lambda t: t.assign(month=t.month - 1), "line 2: the month must be"),
        (lambda t: t[t.month != 6], "no profile for month 6"),
        (lambda t: t.assign(lat_deg=t.lat_deg * 3), "latitude must lie"),
        (lambda t: t.assign(layer3_du=t.layer3_du.where(t.index != 5)), "line 7: a layer is missing"),
        (lambda t: t.assign(**t[LAYERS] / 2241), "must be in DU"),
        (lambda t: t.assign(total_du=t.total_du + 20), "do not sum to the total"),
        (lambda t: t.rename(columns=dict(zip(LAYERS, LAYERS[::-1], strict=True))), "from the top down"),
        (lambda t: pd.concat([t, t[:1]]), "line 50: an earlier row"),
    ],
)
def test_bad_tables(tmp_path, change, message):
    change(small_table()).to_csv(tmp_path / "c.csv", index=False)
    with pytest.raises(InputError, match=f"c.csv: .*{message}"):
        load_climatology(tmp_path / "c.csv")


def test_stated_units_hemispheres_month_names_and_a_mean_row(tmp_path):
    table = small_table().drop(columns="total_du")
    table.loc[table.lat_deg < 0, LAYERS[:2]] = table.loc[table.lat_deg < 0, LAYERS[1::-1]].to_numpy()
    months = pd.to_datetime(table.month, format="%m").dt.month_name()
    layers = {f"layer{number} [mol/m2]": table[name] / 2241.15 for number, name in enumerate(LAYERS)}
    other = pd.DataFrame({"month": months, "latitude (°S)": -table.lat_deg, **layers})
    (tmp_path / "c.csv").write_text(other.to_csv(index=False) + "Mean" + ",1" * 12, "utf-8")
    with pytest.warns(InputWarning, match="line 50 is left out"):
        climatology = load_climatology(tmp_path / "c.csv")
    np.testing.assert_allclose(climatology.profile(300, [-45, 45], 0.3)[:, 0], [12, 15], rtol=1e-4)
