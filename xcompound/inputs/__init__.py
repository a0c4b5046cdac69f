"""From files and tables to variables with a known role, in known units and without gap marks."""
