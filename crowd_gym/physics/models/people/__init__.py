"""The calibrated crowd: people pick a target, find a way, choose a velocity, and bodies touch.

`stages` says where each person is going, `routing` which way leads there, `choice` how
it wants to move, and `bodies` what comes of that. `loop` runs them in turn, with the `robots`, on
the arrays of `state`.
"""
