"""The rebuild of the tables on Celery. It reads past ads and redemptions, so lies above them."""
