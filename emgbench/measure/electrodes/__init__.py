"""Where on the array a question is measured.

`choice` is the one place where electrodes are chosen. It takes each column's candidates from
`pairs`. `runs` has the record of a choice, and `placement` gives the signals there.
"""
