"""The view of a store: the dataset that xarray opens, derived from the records."""
