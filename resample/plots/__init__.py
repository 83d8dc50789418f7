"""Pictures of the package's objects and result tables.

`autoplot` is the one verb. It draws with `canvas`, `marks` and `ticks`, and reads tables with
`tables`. Every other file holds the plots of one subject.
"""
