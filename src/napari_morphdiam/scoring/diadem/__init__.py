"""The DIADEM metric (Gillette, Brown & Ascoli 2011), giving the scores of its 2012 program."""
