"""Text files: their lines, their headers, and the headers of the tools that have their own."""
