"""The trial file that `rorqual init` writes."""
