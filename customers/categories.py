def category_key(category: str) -> str:
    """An advertiser's category in the form in which mutes and age limits compare it.

    Categories are typed by advertisers, so case and spacing must not get past a mute.
    """
    return " ".join(category.lower().split())[:100]
