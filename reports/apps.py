from django.apps import AppConfig


class ReportsConfig(AppConfig):
    name = "reports"

    def ready(self) -> None:
        from reports.advertising import delivery_status
        from reports.advertising.bid_obstacles import bid_obstacles

        delivery_status.FURTHER_CHECKS.append(bid_obstacles)
