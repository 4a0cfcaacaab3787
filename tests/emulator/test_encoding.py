import numpy as np
import pytest

from amfnet.emulator.encoding import Encoding, Scaling


def test_the_loss_in_the_outputs_is_the_loss_in_the_targets():
    rng = np.random.default_rng(0)
    targets, metric = rng.normal(size=(500, 3)) @ rng.normal(size=(3, 6)) + 2, rng.normal(size=(6, 6))
    encoding = Encoding.fit(Scaling.standard(targets), targets, rng.uniform(0.3, 1, 500), metric, 3)
    assert encoding.decode(encoding.encode(targets)) == pytest.approx(targets, abs=1e-5)
    errors = rng.normal(size=(10, 3))
    expected = np.linalg.norm(errors @ encoding.decoder @ metric, axis=1)
    assert np.linalg.norm(errors * encoding.output_weights, axis=1) == pytest.approx(expected)
