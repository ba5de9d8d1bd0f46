"""What compiled code is written with. Nothing here is public, or knows of filters or physics."""
