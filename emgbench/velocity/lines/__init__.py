"""CV from the slopes of conduction lines in the image of an array (Soares et al. 2015).

The methods `ipe` and `ridges` trace the lines, and `conduction_lines` selects and averages them.
"""
