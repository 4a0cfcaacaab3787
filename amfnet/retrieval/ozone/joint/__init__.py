"""The joint fit: the emulated spectrum is fitted to the measured one, by optimal estimation.

``state`` has the unknowns and their priors, and ``light`` the spectrum at the emulator's nodes. ``nodes``,
``rows`` and ``channels`` turn that into what a detector row measures. ``solver`` iterates by ``step``,
under its ``rules``; ``budget`` gives errors and kernels, and ``algorithm`` joins them. docs/joint.md
describes the method.
"""
