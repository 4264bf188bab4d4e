"""Reading specs and books as people save them."""
