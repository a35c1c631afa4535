"""The five papers, and one's open question. Each module in `NAMES` holds one as `PAPER`."""

NAMES = ("suzuno", "tanimura", "hiraoka", "ishiguro", "directional", "two_doors")
