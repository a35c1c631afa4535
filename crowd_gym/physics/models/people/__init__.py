"""The crowd of `CrowdEvacuation-v1`, in two layers: people choose a velocity, and bodies touch.

`routes` says which way is quickest, `choice` how each person wants to move, and `bodies` what comes
of it. `loop` runs them in turn, on the arrays of `state`.
"""
