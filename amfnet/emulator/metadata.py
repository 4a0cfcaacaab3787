"""The metadata of a weights file, which ONNX stores as pairs of strings."""

import base64
import io
import json
from dataclasses import dataclass

import numpy as np

from amfnet import __version__
from amfnet.emulator.basis import SpectralBasis
from amfnet.errors import InputError

FORMAT_VERSION = 1
_BASIS_PREFIX = "basis."


@dataclass(frozen=True)
class Metadata:
    domain: dict[str, list[float]]
    experts: list[str]
    recipe: dict
    rt_version: str
    basis: SpectralBasis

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
        for name, values in self.basis.arrays().items():
            np.save(buffer := io.BytesIO(), values)
            strings[_BASIS_PREFIX + name] = base64.b64encode(buffer.getvalue()).decode()
        return strings

    @classmethod
    def parse(cls, strings: dict[str, str], source: object) -> "Metadata":
        try:
            if (found := int(strings["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{source}: has weights format {found}, newer than this amfnet reads; upgrade amfnet"
                )
            arrays = {
                key.removeprefix(_BASIS_PREFIX): np.load(io.BytesIO(base64.b64decode(text)))
                for key, text in strings.items()
                if key.startswith(_BASIS_PREFIX)
            }
            domain, experts, recipe = (json.loads(strings[key]) for key in ("domain", "experts", "recipe"))
            return cls(domain, experts, recipe, strings["rt_version"], SpectralBasis.from_arrays(arrays))
        except InputError:
            raise
        except (KeyError, ValueError, EOFError):
            raise InputError(f"{source}: is an ONNX file, but not amfnet's AMF weights") from None
