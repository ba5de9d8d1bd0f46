def smoothed(table, moments):
    raise NotImplementedError
