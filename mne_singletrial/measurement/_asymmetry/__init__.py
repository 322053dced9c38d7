"""The asymmetry `detector` and its `functions`.

`fitter` reads the data and checks the arguments. `training` learns the model, with
`classes`, `sites` and `thresholds`. `recording` searches a Raw, and `live` searches
chunks. `tables` and `storing` lay out the results.
"""
