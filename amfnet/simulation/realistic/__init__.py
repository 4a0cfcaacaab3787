"""Test scenes by direct RT that share none of the emulator's assumptions about the atmosphere.

Ozone and temperature lie on fine levels, the aerosol varies, clouds are scattering layers, and some scenes
hold SO2. What they do share with the emulator is the RT model, SASKTRAN2, and the cross sections.
"""
