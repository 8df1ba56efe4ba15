"""Finds modules in a frame, fits their grids of cells, and cuts the cells out.

`find.py` is the way in. Its steps, in order: `regions`, `straighten`, `lines`, `runs` and `joins`,
`counting`, `reading`, `placing`, `fit`, `doubts`, `module`. They share these terms:

- region: a lit part of the frame that may hold modules.
- plane: the mapping from the frame to the modules' flat surface, whose axes are u (0) and v (1).
- sheet: a region resampled in that plane, so that its cells are upright rectangles.
- sample: one of the 512 steps in which the line network reads an axis of a sheet.
- mark: the network's bell-shaped response at a gap between cells, or at a module's end.
- run: the stretch of an axis that one module takes up.
- pitch: the distance from one cell to the next.
- wafer: the side of an uncut cell, as a unit of length. A half-cut cell is 1 by 0.5 wafers.
- string: a line of cells in series, along the module. A substring is two, under one bypass diode.
- seam: a gap that is wider than the others, as in the middle of a half-cut module.
- reading: a sheet's numbers of rows and columns, with where each lies.
- doubt: a sentence that says why a module is not called complete.

Only the network's weights are fitted (models/finder/CARD.md). Constants that are "set by judgement"
were chosen with composed scenes and the real frames of docs/accuracy.md in view. After changing
one, run `python -m benchmarks.geometry` and `python -m benchmarks.geometry_real`.
"""
