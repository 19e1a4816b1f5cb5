import django.core.validators
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("common", "0008_revision_parts"),
    ]

    operations = [
        migrations.AddField(
            model_name="carrier",
            name="sensitive_chance_percent",
            field=models.PositiveSmallIntegerField(
                db_default=25,
                default=25,
                help_text="A stay seen by cells or coarse positions is dropped if it is at least this likely to be in a sensitive place.",
                validators=[
                    django.core.validators.MinValueValidator(1),
                    django.core.validators.MaxValueValidator(50),
                ],
                verbose_name="chance of a sensitive place (%)",
            ),
        ),
        migrations.AddField(
            model_name="carrier",
            name="stay_confidence_percent",
            field=models.PositiveSmallIntegerField(
                db_default=55,
                default=55,
                help_text="How sure cells and coarse positions must make it that someone lingers in a place or a short walk from it. Higher finds fewer stays, and fewer false ones.",
                validators=[
                    django.core.validators.MinValueValidator(10),
                    django.core.validators.MaxValueValidator(99),
                ],
                verbose_name="confidence in a stay (%)",
            ),
        ),
        migrations.AddField(
            model_name="carrier",
            name="weigh_coarse_positions",
            field=models.BooleanField(
                db_default=False,
                default=True,
                help_text="Weigh positions that are worse than 100 m together, as cells are. Off: each is judged alone, and none starts a stay in a place smaller than its error.",
            ),
        ),
    ]
