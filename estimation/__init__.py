"""A generic Rao-Blackwellized particle filter."""
