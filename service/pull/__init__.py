"""Fetching history into a file. Each kind of database gives pages of JSON records, and a decoder
of the live sources reads them, so that machines and signals get the same names as they do live."""
