"""Running plain numpy code on many scenes without its temporary arrays.

numpy takes each operation through all the scenes, and so through memory. ``fused.Fused`` takes a few dozen
scenes through all the operations, in the processor's first cache and without the GIL. ``tracing`` notes the
operations by running the code once, ``program`` lays them out, and ``machine`` carries them out.
"""
