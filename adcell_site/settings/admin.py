UNFOLD = {
    "SITE_TITLE": "AdCell",
    "SITE_HEADER": "AdCell",
}
