def choose_grid(*a):
    raise NotImplementedError
