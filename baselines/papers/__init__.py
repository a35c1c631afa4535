"""The five papers. Each module named in `NAMES` holds one as `PAPER`."""

NAMES = ("suzuno", "tanimura", "hiraoka", "ishiguro", "directional")
