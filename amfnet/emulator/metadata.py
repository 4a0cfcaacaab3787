"""The metadata of a weights file, which ONNX stores as pairs of strings."""

import base64
import io
import json
from dataclasses import dataclass

import numpy as np

from amfnet import __version__
from amfnet.emulator.basis import Bases, SpectralBasis
from amfnet.errors import InputError

FORMAT_VERSION = 2
_BASIS, _WIDE_BASIS = "basis.", "wide_basis."


def _basis_strings(prefix: str, basis: SpectralBasis) -> dict[str, str]:
    """Each array as a NumPy file in base64."""
    strings = {}
    for name, values in basis.arrays().items():
        buffer = io.BytesIO()
        np.save(buffer, values)
        strings[prefix + name] = base64.b64encode(buffer.getvalue()).decode()
    return strings


def _parsed_basis(prefix: str, strings: dict[str, str]) -> SpectralBasis:
    arrays = {
        key.removeprefix(prefix): np.load(io.BytesIO(base64.b64decode(text)))
        for key, text in strings.items()
        if key.startswith(prefix)
    }
    return SpectralBasis.from_arrays(arrays, wide=prefix == _WIDE_BASIS)


@dataclass(frozen=True)
class Metadata:
    """What a file of weights says of itself; docs/onnx.md has the keys."""

    domain: dict[str, list[float]]
    experts: list[str]
    recipe: dict
    rt_version: str
    bases: Bases

    @property
    def basis(self) -> SpectralBasis:
        """The narrow basis, which all weights have."""
        return self.bases.narrow

    def strings(self) -> dict[str, str]:
        strings = {
            "format_version": str(FORMAT_VERSION),
            "amfnet_version": __version__,
            "rt_version": self.rt_version,
            "domain": json.dumps(self.domain),
            "experts": json.dumps(self.experts),
            "nodes_nm": json.dumps(self.basis.nodes_nm.tolist()),
            "recipe": json.dumps(self.recipe),
        }
        strings |= _basis_strings(_BASIS, self.basis)
        if self.bases.wide:
            strings["wide_nodes_nm"] = json.dumps(self.bases.wide.nodes_nm.tolist())
            strings |= _basis_strings(_WIDE_BASIS, self.bases.wide)
        return strings

    @classmethod
    def parse(cls, strings: dict[str, str], source: object) -> "Metadata":
        if strings.get("kind") == "box":
            raise InputError(f"{source}: holds box-AMF weights, where ozone weights are needed")
        try:
            if (found := int(strings["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{source}: has weights format {found}, newer than this amfnet reads; upgrade amfnet"
                )
            wide = _parsed_basis(_WIDE_BASIS, strings) if "wide_nodes_nm" in strings else None
            domain, experts, recipe = (json.loads(strings[key]) for key in ("domain", "experts", "recipe"))
            bases = Bases(_parsed_basis(_BASIS, strings), wide)
            return cls(domain, experts, recipe, strings["rt_version"], bases)
        except InputError:
            raise
        except (KeyError, ValueError, EOFError):
            raise InputError(f"{source}: is an ONNX file, but not amfnet's AMF weights") from None
