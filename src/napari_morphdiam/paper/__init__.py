"""The two studies of Reed & Blackwell (2021), on your own measured cells: `fit` and `compare`."""
