"""The admin's look. Its pages and navigation are in `adcell_site.admin`."""

_INDIGO = {
    "50": "#eef2ff",
    "100": "#e0e7ff",
    "200": "#c7d2fe",
    "300": "#a5b4fc",
    "400": "#818cf8",
    "500": "#6366f1",
    "600": "#4f46e5",
    "700": "#4338ca",
    "800": "#3730a3",
    "900": "#312e81",
    "950": "#1e1b4b",
}
_LOGO = "/static/adcell/logo.svg"

LOGIN_REDIRECT_URL = "admin:index"  # the other doors choose their own
FORMAT_MODULE_PATH = "adcell_site.formats"

UNFOLD = {
    "SITE_TITLE": "AdCell",
    "SITE_HEADER": "AdCell",
    "SITE_SUBHEADER": "Operator",
    "SITE_ICON": _LOGO,
    "SITE_FAVICONS": [{"rel": "icon", "type": "image/svg+xml", "href": _LOGO}],
    "SHOW_HISTORY": False,  # the audit trail has it, and what was done elsewhere too
    "THEME": "light",
    "COLORS": {"primary": _INDIGO},
    "BORDER_RADIUS": "8px",
    "STYLES": ["/static/adcell/admin.css"],
    "SCRIPTS": ["/static/adcell/buttons.js", "/static/adcell/stale.js"],
    "ACCOUNT": {"navigation": "adcell_site.admin.navigation.account_links"},
    "ENVIRONMENT": "adcell_site.admin.navigation.simulation_label",
    "SIDEBAR": {"navigation": "adcell_site.admin.navigation.sidebar"},
    "DASHBOARD_CALLBACK": "adcell_site.admin.home.with_overview",
}
