"""A state-space model of surplus production, as SPiCT (Pedersen and Berg 2017)."""
