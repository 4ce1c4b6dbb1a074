"""Tables of options that several models share. They need no JAX."""
