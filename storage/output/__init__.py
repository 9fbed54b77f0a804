"""These modules write the output folder, and read it back."""
