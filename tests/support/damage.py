"""Seeded damage to a file's bytes."""

SCRAPS = [b"", b",", b";", b"\n", b'"', b"\0", b"\xff", b"-", b":", b"9999", b"1e999", b"NaN", b" ", b"0", b"#", b"/"]


def damaged(data, chance):
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(min(len(data), chance.choice([120, 10**6])) + 1)
        scrap = chance.choice([*SCRAPS, data[chance.randrange(len(data) + 1) :][:60]])
        data = data[:at] + scrap + data[at + chance.choice([0, 0, 1, 1, 5, 40, 10**6]) :]
    return data
