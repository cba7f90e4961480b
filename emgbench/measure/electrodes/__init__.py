"""Where on the array a question is measured.

`runs` finds the neighbouring electrodes along which one wave travels, `least_error` weighs them,
and `placement` gives the signals there.
"""
