"""The speed and memory targets: ``python -m benchmarks``, on an idle machine."""

from benchmarks import amf, collocation, orbit

for module in (amf, orbit, collocation):
    module.main()
