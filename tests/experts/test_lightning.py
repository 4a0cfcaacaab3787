import pytest
import torch

from amfnet import InputError
from amfnet.experts.lightning import Hardware


@pytest.mark.parametrize("hardware", [Hardware("abacus"), Hardware("cpu", 1, "7-bit")])
def test_impossible_hardware_is_one_line(hardware):
    with pytest.raises(InputError, match="--accelerator"):
        hardware.trainer()


def test_a_gpu_is_asked_of_lightning():
    if torch.cuda.is_available():
        pytest.skip("this machine has a GPU")
    with pytest.raises(InputError, match=r"(?i)cuda"):
        Hardware("cuda").trainer()
