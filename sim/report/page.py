def page(result: object) -> str:
    return ""
