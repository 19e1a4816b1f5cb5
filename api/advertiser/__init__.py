"""Campaigns, bids and reports over REST, for a key of kind `advertiser`."""
