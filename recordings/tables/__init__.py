"""What every format is turned into: tables of columns, and the meaning of names, units and cells."""
