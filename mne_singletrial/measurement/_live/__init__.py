"""Live results for the trials that markers announce. `trials` has the public class.

Chunks go into the `stream`, and `markers` wait for their samples. `epoching` cuts a
trial as the fitted Epochs were cut, `rejection` screens it, and `results` measures it.
`mismatch` warns of a stream that is unlike the fitted data.
"""
