"""The formats of SNT, KNOSSOS and MouseLight."""
