"""Agreement with other programs and with published results."""
