"""The inside of `Tracker`: the contact switching model, and what it takes to run it on real logs."""
