"""Tables of station data, from text files, spreadsheets and DataFrames.

A file is cut into cells (`files`), and its header is found (`header`) and read (`names`). It is
brought to one shape (`shapes`), and its title is read (`legend`). The cells become `dates` and
`numbers`, which are sorted by variable and station (`layouts`), held against their roles
(`plausibility`) and put into Datasets (`stations`).
From there on, a table is read like any other file.
"""
