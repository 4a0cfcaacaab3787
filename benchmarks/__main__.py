"""Speed and memory: ``python -m benchmarks``, on an idle machine. It takes the options of ``orbit``."""

from benchmarks import amf, box, collocation, orbit

orbit.main()
amf.main()
box.main()
collocation.main()
