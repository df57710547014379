"""Disorder, as independent marks on cells and a local rule that makes defects of them."""
