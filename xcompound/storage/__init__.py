"""Folders and files, on a file system or in an object store, and the URLs that name them."""
