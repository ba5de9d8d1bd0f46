"""The pictures that `demo` and `reproduce` draw."""
