"""What an advertiser may know: totals, reasons and estimates, and never a person."""
