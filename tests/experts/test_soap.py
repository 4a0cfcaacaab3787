import pytest
import torch

from amfnet.experts.soap import eigenbasis


def test_the_eigenbasis_is_found_in_float64_where_float32_fails(monkeypatch):
    eigh = torch.linalg.eigh

    def failing_in_float32(matrix):
        if matrix.dtype == torch.float32:
            raise torch.linalg.LinAlgError("did not converge")
        return eigh(matrix)

    monkeypatch.setattr(torch.linalg, "eigh", failing_in_float32)
    gradient = torch.tensor([[[3.0], [0.0], [4.0]]])  # of rank one: its direction must come first
    basis = eigenbasis(gradient @ gradient.mT)
    assert basis.dtype == torch.float32
    assert basis[0, :, 0].abs().tolist() == pytest.approx([0.6, 0, 0.8], abs=1e-6)
