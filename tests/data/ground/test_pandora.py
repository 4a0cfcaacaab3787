import pandas as pd
import pytest

from amfnet.data.ground.stations import read_ground
from amfnet.errors import InputError

FILE = """Instrument type: Pandora
Short location name: Hilltop
Location latitude [deg]: 40.0000
Location longitude [deg]: -105.0000
-----------------------------
Column 1: UT date and time for measurement center, yyyymmddThhmmssZ (ISO 8601)
Column 2: L2 data quality flag for ozone, 0=assured high quality
Column 3: Ozone total vertical column amount [moles per square meter], -9e99=retrieval not successful
Column 4: Independent uncertainty of ozone total vertical column amount [moles per square meter]
-----------------------------
20230801T181457.6Z 10 1.3400e-01 1e-4
20230801T191457.6Z 12 2.0000e-01 1e-4
20230802T001000.0Z 1 1.3000e-01 1e-4
"""


def test_ozone_of_high_and_medium_quality_is_read(tmp_path):
    (tmp_path / "p.txt").write_text(FILE)
    ground = read_ground(tmp_path)
    rows = ground.observations
    assert rows.iloc[0, :4].tolist() == ["Hilltop", "Pandora", 40, -105]
    assert rows.ozone_du.tolist() == pytest.approx([0.134 * 2241.15, 0.13 * 2241.15], rel=2e-4)
    assert set(rows.date) == {pd.Timestamp("2023-08-01")}  # 00:10 UTC is the evening before at 105 W.
    assert ground.warnings == [f"{tmp_path / 'p.txt'}: observations of low quality left out: 1"]


def test_a_real_no2_file_is_refused_by_name_and_its_layout_is_read(shared, tmp_path):
    (path,) = (shared / "data").glob("Pandora*.txt")
    with pytest.raises(InputError, match="is a Pandora file of nitrogen dioxide, not of total ozone"):
        read_ground(path)
    text = path.read_text("latin-1").replace("Nitrogen dioxide", "Ozone").replace("nitrogen dioxide", "ozone")
    (tmp_path / "p.txt").write_text(text.replace("e-04", "e-01"), "latin-1")
    first = read_ground(tmp_path).observations.iloc[0]
    assert (first.station, first.time) == ("BoulderCO", pd.Timestamp("2023-08-01 15:14:57.6"))
    assert first.ozone_du == pytest.approx(0.12775 * 2241.15, rel=2e-4)  # its column 39
