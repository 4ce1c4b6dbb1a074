"""From each kind of fit, or from options alone, to processes and a first state, and back."""
