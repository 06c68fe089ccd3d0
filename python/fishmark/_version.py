"""The version of fishmark."""

VERSION = "0.1.0"
