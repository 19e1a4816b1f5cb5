from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("advertisers", "0003_limits_texts_and_fences")]

    operations = [migrations.RenameModel("Letter", "Email")]
