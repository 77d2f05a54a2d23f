"""The command line: options in, library call, text or JSON out."""
