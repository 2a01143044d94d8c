"""Reading and writing the numbers, CSV and XML that the formats are made of."""
