"""The one time loop: frames, diagnostics, refinement, checkpoints and stopping."""
