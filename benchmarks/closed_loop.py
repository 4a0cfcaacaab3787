"""The closed loop with direct RT at every 0.01 nm: ``python -m benchmarks.closed_loop``. It is slow.

``amfnet accuracy`` solves every twentieth wavelength; the last line shows what that changes.
"""

from amfnet._runtime.parallel import usable_cores
from amfnet.emulator.weights import Weights
from amfnet.reports.accuracy import loop_statistics
from amfnet.validation.amf_errors import Bench, statistics
from amfnet.validation.closed_loop import closed_loop
from benchmarks.measure import show

ATMOSPHERES = 16


def main() -> None:
    bench = Bench(Weights.load(), usable_cores())
    full, strided = closed_loop(bench, ATMOSPHERES, seed=1, stride=1), closed_loop(bench, ATMOSPHERES, seed=1)
    print(loop_statistics(full).to_string(index=False, float_format="%.3f"))
    for slit, part in full[full["solar_zenith_deg"] <= 85].groupby("slit_nm"):
        rms = statistics(part["spectral"])["rms_percent"]
        show(f"spectral, {slit} nm slit, rms up to SZA 85", f"{rms:.3f} %")
    show("largest change from solving fewer wavelengths", f"{(full - strided)['spectral'].abs().max():.4f} %")


if __name__ == "__main__":
    main()
