def read_lines(path):
    return path.read_text().splitlines()
