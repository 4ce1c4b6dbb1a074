"""The state-space model of Nielsen and Berg (2014), whose defaults are SAM's."""
