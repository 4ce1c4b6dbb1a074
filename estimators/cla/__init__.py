"""The IWC's catch limit algorithm."""
