"""CV from one wide bipolar signal (Spinelli et al. 2001).

The methods are `autocorrelation` and `spectral_dip`; `bipolar` holds what they share.
"""
