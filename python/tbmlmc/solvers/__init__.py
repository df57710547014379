"""The bridge to the core: what each solver costs, which one a size gets, and the call itself."""
