"""Commands that measure hotlu from outside, through its command line, events and reports."""
