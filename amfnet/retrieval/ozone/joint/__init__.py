"""The joint fit: the emulated spectrum is fitted to the measured one, by optimal estimation.

``state`` has the unknowns and their priors, and ``light`` the spectrum at the emulator's nodes. ``rows``
turns that into what a detector row measures, ``solver`` iterates, and ``budget`` gives errors and kernels.
"""
