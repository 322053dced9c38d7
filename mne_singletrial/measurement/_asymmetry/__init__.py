"""The asymmetry `detector` and its `functions`.

`training` fits it, from the `sites` to the `thresholds`. `detections` are its output.
"""
