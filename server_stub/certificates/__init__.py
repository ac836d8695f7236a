"""The certificate that browsers are shown: where it comes from, and keeping it fresh."""
