"""Each figure's data, scales and labels, described once for the window and for print.

`chart` is the description, and `printing` draws it on paper; the window draws it in
`ui.views.chart_view`. The other files make the charts of one subject each.
"""
