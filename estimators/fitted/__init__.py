"""Another program's fit, taken as it is, so that it can be a truth."""
