from dataclasses import dataclass

import numpy as np

from amfnet.data.slant_columns.output import write_results
from amfnet.data.slant_columns.table import read_slant_table
from amfnet.physics.records import Record


@dataclass(frozen=True)
class Results(Record):
    air_mass_factor: np.ndarray
    cloud_fraction: np.ndarray


def test_output_keeps_the_users_columns_as_text(tmp_path):
    (tmp_path / "t.csv").write_text(
        "=id;sza;vza;raa;lat;scd;air_mass_factor;cloud_fraction\n=A1;40,5;20;30;-51;900;2,5;0\n007;x;1;1;1;1000;;0"
    )
    table = read_slant_table(tmp_path / "t.csv")
    write_results(table, Results(np.array([2.25, np.nan]), np.ones(2)), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "'=id,sza,vza,raa,lat,scd,input_air_mass_factor,cloud_fraction,air_mass_factor",
        "'=A1,40.5,20,30,-51,900,2.5,0,2.25",
        "007,x,1,1,1,1000,,0,",
    ]
