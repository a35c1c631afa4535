"""The papers as a laboratory: sliders, presets and the papers' own plots, round a running model.

Each module of `papers` describes its models as `Lab`s, which are plain data made of `parts`. A
`Bench` joins a `Lab` to a running task, and keeps its `Logbook`. `LabPicture` draws a bench, and
`LabControls` works it, for both `crowd-gym explore` and `render_mode="human"`.
"""

# It prepares SDL, so it must come before any module here imports pygame.
import crowd_gym.rendering  # noqa: F401
