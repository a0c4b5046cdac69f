"""Tables of station data, from text files, spreadsheets and DataFrames.

A file is cut into cells (`files`, `widths`), and its header is found (`header`) and read
(`names`). It is brought to one shape (`shapes`, `numbered`), and its title is read (`legend`).
Each column gets its part (`parts`) or its variable (`layouts`). The cells become `dates` and
`numbers` (`contents`), which obey their flags (`marks`), are held against their roles
(`plausibility`) and are put into Datasets (`stations`).
From there on, a table is read like any other file.
"""
