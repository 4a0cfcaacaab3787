"""Keeps ``python -m amfnet.direct.example`` working. The one-step network is in ``amfnet.onestep``."""
