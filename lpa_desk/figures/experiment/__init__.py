"""The figures that carry the papers, from a lab's own cultures. `catalogue` lists them."""
