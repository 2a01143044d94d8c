"""The experiment of Reed & Blackwell (2021): do predicted diameters behave like the true ones?"""
