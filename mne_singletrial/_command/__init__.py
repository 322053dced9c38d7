"""The command: its `options`, its `inputs`, each person's `analysis`, the `output`."""
