from dataclasses import replace

import numpy as np

from amfnet.emulator.recipe import Solver, load_recipe
from amfnet.emulator.regions import STRATA
from amfnet.rt.model import Model
from amfnet.rt.parts import Part, node_light, refined_light
from amfnet.rt.sampling import space_filling
from tests.scenes import percent, rms


def test_seven_nodes_and_the_draft_give_the_polarised_amf_at_all_the_others():
    nodes_nm = np.array([325, 325.5, 324, 324.8, 328, 330, 330.3, 333.7, 336, 312, 313.5, 314.5, 317.6, 341])
    part = Part(space_filling(load_recipe("smoke"), STRATA[3], 4, stream=0, views=2), np.full(4, True))
    model = Model(Solver(streams=4, levels=24))
    draft = node_light(replace(model, solver=Solver(polarised=False, streams=4, levels=16)), part, nodes_nm)
    exact, refined = node_light(model, part, nodes_nm), refined_light(model, part, nodes_nm, draft)
    assert rms(percent(draft.amf, exact.amf)) > 0.3
    assert rms(percent(refined.amf, exact.amf)) < 0.03
    assert rms(refined.log_radiance_ozone_free - exact.log_radiance_ozone_free) < 1e-4
