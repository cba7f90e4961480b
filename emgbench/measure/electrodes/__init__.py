"""Where on the array a question is measured.

`choice` is the one place where electrodes are chosen. A `survey` ranks the candidates, which
`pairs` finds in each column. `runs` has the record of a choice, and `placement` gives the signals
there.
"""
