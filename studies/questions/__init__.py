"""What the paper left open, measured with the implicit scheme on graded meshes."""
