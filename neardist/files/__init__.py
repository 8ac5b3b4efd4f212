"""Tables in files, as people really save them. Every format becomes chunks of text cells."""
