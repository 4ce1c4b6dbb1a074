"""From a trial file to a checked `Trial`, before any work starts."""
