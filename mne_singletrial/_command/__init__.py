"""The command: its `options`, each file's `analysis`, the `output`."""
