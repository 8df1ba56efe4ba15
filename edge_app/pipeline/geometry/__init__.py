"""Finding modules, fitting their grids and cutting their cells."""
