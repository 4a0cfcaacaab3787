import csv
import json

import pytest

from tests.validation.overpasses import network, save, swath, with_biases

HEADER = "station,latitude,longitude,date,ozone_du"


def outputs(folder):
    with (folder / "pairs.csv").open(encoding="utf-8") as file:
        pairs = list(csv.DictReader(file))
    return (
        json.loads((folder / "summary.json").read_text()),
        pairs,
        (folder / "report.html").read_text("utf-8"),
    )


def test_biases_put_into_simulated_overpasses_come_back(cli, tmp_path):
    ground, level2 = network(seed=0)
    ground.to_csv(tmp_path / "ground.csv", index=False)
    paths = save(tmp_path, [with_biases(level2, offset=1.2, per_degree=0.03, per_decade=-2, per_pixel=0.15)])
    assert cli("validate", *paths, "--ground", tmp_path / "ground.csv", "-o", tmp_path / "out")[0] == 0
    summary, pairs, html = outputs(tmp_path / "out")
    assert summary["pairs"] == len(pairs) == len(ground)
    truths = {
        "solar_zenith_percent_per_degree": 0.03,
        "drift_percent_per_decade": -2,
        "scan_percent_per_pixel": 0.15,
    }
    for name in ("Brewer", "Dobson"):
        result = summary["instruments"][name]
        found = [
            (result[key]["value"], result[key]["standard_error"], truth) for key, truth in truths.items()
        ]
        found.append((result["mean_percent"], result["standard_error_percent"], 1.2))
        for value, error, truth in found:
            # Inside the 95 % interval of 12 stations (Student's t), which is too narrow to hold zero.
            assert abs(value - truth) < 2.2 * error < abs(truth) / 2
        assert set(result["hemisphere_drift_percent_per_decade"]) == {"north", "south"}
    for name in (
        "latitude",
        "solar_zenith_angle",
        "ground_du",
        "cloud_fraction",
        "cloud_pressure",
        "ground_pixel",
    ):
        assert sum(row["pairs"] for row in summary["by"][name]) == len(ground)
    assert html.count("<img") == 6 + 24 / 6  # The time series have six stations to a figure.
    assert all(f"Site {number}" in html.partition(">Time series</h2>")[2] for number in range(24))


def test_names_stay_text_and_bad_files_are_skipped(cli, tmp_path):
    (tmp_path / "ground").mkdir()
    rows = "<b>x</b>,50,10,2020-06-15,300,$\\bad{$\n=1+1,-20,10,2020-06-15,250,Dobson\n"
    (tmp_path / "ground" / "good.csv").write_text(f"{HEADER},instrument\n{rows}")
    (tmp_path / "ground" / "bad.csv").write_text("nothing,useful\n1,2\n")
    # The pixel right over the first station has a low qa_value.
    paths = save(tmp_path, [swath([50, 50.5, -20], 10, [500, 306, 245], qa_value=[0.49, 0.5, 1])])
    status, printed = cli("validate", *paths, "--ground", tmp_path / "ground", "-o", tmp_path / "out")
    summary, pairs, html = outputs(tmp_path / "out")
    assert status == 1 and "bad.csv" in printed and "bad.csv" in html
    assert [(row["station"], row["difference_percent"]) for row in pairs] == [
        ("<b>x</b>", "2"),
        ("'=1+1", "-2"),
    ]
    assert [summary[key] for key in ("pairs", "mean_percent", "std_percent")] == pytest.approx([2, 0, 8**0.5])
    assert "<b>" not in html and "<td>&lt;b&gt;x&lt;/b&gt;</td>" in html and "<td>=1+1</td>" in html


def test_real_station_file_with_a_simulated_overpass(cli, shared, tmp_path):
    # Eureka's file gives 309.2 DU by direct sun on 11 August 2006, and zenith sky only on the 12th.
    paths = save(
        tmp_path, [swath(80, -86, [[309.2 * 1.01], [400]], ["2006-08-11T18:00", "2006-08-12T18:00"])]
    )
    status, printed = cli("validate", *paths, "--ground", shared / "data" / "woudc", "-o", tmp_path / "out")
    summary = outputs(tmp_path / "out")[0]
    assert status == 0 and "longitude of Tamanrasset" in printed
    assert (summary["pairs"], summary["mean_percent"], summary["std_percent"]) == (1, pytest.approx(1), None)


def test_a_misplaced_station_is_left_out_unless_it_is_asked_for(cli, tmp_path):
    # Both observe at 12:00 UTC, which at 150 E is 22:00 by the sun.
    rows = [
        f"{name},20,{east},2020-06-{day},300,12:00"
        for name, east in (("A", 0), ("B", 150))
        for day in range(10, 20)
    ]
    (tmp_path / "g.csv").write_text("\n".join([f"{HEADER},time", *rows]))
    paths = save(
        tmp_path, [swath(20, [[0], [150]], [[303], [390]], ["2020-06-15T13:00", "2020-06-15T03:00"])]
    )
    for options, stations in (([], ["A"]), (["--keep-misplaced"], ["A", "B"])):
        status, printed = cli(
            "validate", *paths, "--ground", tmp_path / "g.csv", "-o", tmp_path / "out", *options
        )
        summary, pairs, html = outputs(tmp_path / "out")
        assert status == 0 and [row["station"] for row in pairs] == stations
        assert (
            ("left out as misplaced: B" in printed) == ("left out as misplaced: B" in html) == (not options)
        )
        assert summary["simulated"] is False and "simulated" not in html


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ([], "no ground observation is of type DS; the files hold ZS"),
        (["--obs-types", "DS,ZS", "--radius-km", 100], "111 km from a station"),
        (["--obs-types", "all", "--hours", 1], "no observation within 1 hours"),
        (["--radius-km", -5], "must be above 0"),
    ],
)
def test_no_pairs_says_why_and_writes_nothing(cli, tmp_path, options, why):
    (tmp_path / "g.csv").write_text(f"{HEADER},obs_code,time\nA,50,10,2020-06-15,300,ZS,08:00\n")
    paths = save(tmp_path, [swath(51, 10, 300)])
    status, printed = cli(
        "validate", *paths, "--ground", tmp_path / "g.csv", "-o", tmp_path / "out", *options
    )
    assert status == 2 and why in printed
    assert not (tmp_path / "out").exists()
