from decimal import Decimal

import django.core.validators
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("common", "0010_heartbeat_backlog")]

    operations = [
        migrations.AddField(
            model_name="carrier",
            name="default_credit_limit",
            field=models.DecimalField(
                blank=True,
                decimal_places=6,
                help_text="For each business that signs up from now on. Blank: no limit.",
                max_digits=18,
                null=True,
                validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                verbose_name="credit limit of new accounts",
            ),
        ),
    ]
