"""No entry goes on a closed month, even from a decision, which does not ask for the open one.

It is plain SQL because pgtrigger's wrapper catches an exception for each row, and every ad is one.
"""

from django.db import migrations

_GUARD = """
    CREATE FUNCTION advertisers_move_to_open_month() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        NEW.month := greatest(
            NEW.month, (SELECT max(month) + interval '1 month' FROM advertisers_closedmonth));
        RETURN NEW;
    END $$;
    CREATE TRIGGER never_in_a_closed_month BEFORE INSERT ON advertisers_ledgerentry
    FOR EACH ROW EXECUTE FUNCTION advertisers_move_to_open_month();
"""


class Migration(migrations.Migration):
    dependencies = [("advertisers", "0001_initial")]
    operations = [
        migrations.RunSQL([_GUARD], "DROP FUNCTION advertisers_move_to_open_month CASCADE")
    ]
