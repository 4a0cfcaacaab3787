"""The one-step network of Müller et al. (2002): total ozone straight from the spectrum (docs/direct.md).

``instrument``, ``inputs``, ``weights`` and ``retrieval`` need no training library.
"""
