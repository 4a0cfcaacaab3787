import numpy as np
import pytest

from amfnet import InputError
from amfnet.data.auxiliary.cross_sections import load_cross_sections
from amfnet.emulator.recipe import load_recipe
from amfnet.emulator.regions import REGIONS
from amfnet.physics.spectra import malicet
from amfnet.physics.units import DOBSON_UNIT
from amfnet.rt import sampling
from amfnet.rt.model import Model


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("[network]\nwidht = 3", "network.widht: unknown key"),
        ("[network]\nactivation = 'relu'", "network.activation"),
        ("[domain]\nalbedo = [0.5, 0.1]", "domain.albedo"),
        ("[domain]\nsolar_zenith_deg = [0, 95]", "domain.solar_zenith_deg"),
        ("[rt]\nstreams = 7", "rt.streams"),
        ("[aerosol.rural]\noptical_depth = 0.1", "aerosol.rural.asymmetry"),
        ("[sampling]\nmethod = 'grid'", "sampling"),
        ("[gate]\nblend_deg = 9", "gate.blend_deg"),
        ("[cross_sections]\nozone = 'absent.csv'", "cross_sections.ozone"),
        ("format_version = 3", "format_version"),
        ("seed = ", "not valid TOML"),
    ],
)
def test_errors_name_the_key(tmp_path, text, named):
    (tmp_path / "r.toml").write_text(text)
    with pytest.raises(InputError, match=f"r.toml: .*{named}"):
        load_recipe(tmp_path / "r.toml")


def test_an_unknown_name_lists_the_shipped_recipes():
    with pytest.raises(InputError, match="default, gdp3, smoke"):
        load_recipe("nonesuch")


def test_direct_rt_is_that_of_the_default_recipe():
    recipe = load_recipe("default")
    assert (Model().solver, Model().aerosol) == (recipe.rt, recipe.aerosol)


def test_the_gdp3_recipe_has_the_grid_of_the_paper():
    recipe = load_recipe("gdp3")
    sample = sampling.regular(recipe, recipe.sampling.grid, REGIONS[0])
    # Spurr et al. (2005), section 3.4: 14 solar zeniths, 6 albedos, 7 heights, 10 columns; 13 x 7 views.
    assert sample.viewing_zenith_deg.shape == (14 * 6 * 7 * 10, 13 * 7)
    assert (sampling.views_of(recipe, REGIONS[0]) | sampling.views_of(recipe, REGIONS[1])).all()
    assert not recipe.rt.polarised


def write_cross_sections(path, scale=1.0):
    grid_nm = malicet().window.grid_nm
    columns = [grid_nm, *(scale * malicet()(grid_nm, t) / DOBSON_UNIT for t in (203.0, 243.0, 293.0))]
    np.savetxt(
        path, np.transpose(columns), delimiter=",", header="Wavelength (nm),203K,243 K,xs_293K", comments=""
    )


def test_own_cross_sections_are_found_beside_the_recipe_and_named_without_their_path(tmp_path):
    write_cross_sections(tmp_path / "xs.csv", 1.02)
    (tmp_path / "r.toml").write_text("[cross_sections]\nozone = 'xs.csv'")
    recipe = load_recipe(tmp_path / "r.toml")
    assert Model.of(recipe).ozone(326.0, 225.0) == pytest.approx(1.02 * malicet()(326.0, 225.0))
    before = recipe.portable()
    assert str(tmp_path) not in str(before)
    write_cross_sections(tmp_path / "xs.csv", 1.03)
    assert recipe.portable() != before


def test_cross_sections_in_other_units_are_refused(tmp_path):
    write_cross_sections(tmp_path / "xs.csv", 1e-4)
    with pytest.raises(InputError, match="cm2"):
        load_cross_sections(str(tmp_path / "xs.csv"))
