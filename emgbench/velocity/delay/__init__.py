"""CV from the delay between channels (Farina et al. 2001), and of a unit's single firings.

The methods are `mle`, `beamforming`, `spectral_matching`, `cross_correlation` and `template`. They
share a `criterion`, its `search`, and the `evidence` that a delay is that of a travelling wave.
"""
