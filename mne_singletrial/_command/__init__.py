"""The command.

Its `options` are made of `flags` and their `values`. The people come from `inputs`, or
from the `demonstration`. They are measured as a `study`, or by picking `peaks`, and
either gives the `output`, with a `description` of what was done. A study's tables are
laid out in `study_output`.
"""
