"""Trains the network that finds the lines between cells: `python -m trainer.finder`.

It learns by domain randomisation, from drawings alone: `designs` picks a module, `sheets` draws a
rack of them, and `examples` makes inputs and targets. `edge_app.pipeline.geometry` explains the
terms.
"""
