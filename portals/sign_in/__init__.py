"""Second factors, confirmed e-mail addresses and the staff's OpenID provider, on django-allauth."""
