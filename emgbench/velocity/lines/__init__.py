"""CV from the slopes of conduction lines in the image of an array (Soares et al. 2015).

The methods `ipe` and `ridges` trace ridges, `fitting` fits and selects their lines, and
`conduction_lines` averages them.
"""
