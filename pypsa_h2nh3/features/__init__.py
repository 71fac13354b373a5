"""One file or folder for each thing that a user can add. `pypsa_h2nh3/__init__.pyi` lists them."""
