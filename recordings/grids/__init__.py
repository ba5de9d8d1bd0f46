"""Rows of cells under a header, which all formats but bags become, and the tables that are made of them."""
