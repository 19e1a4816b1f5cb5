# Prometheus alert rules for AdCell. They expect its scrape job to be called "adcell".
groups:
  - name: adcell
    rules:
      - alert: AdCellDown
        expr: absent(up{job="adcell"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No web server answers /metrics. Check the server, its database and the metrics key.
      - alert: AdCellWorkersStopped
        expr: adcell_heartbeat_age_seconds{process="worker"} > 120
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No job is being run. Start a Celery worker and the scheduler.
      - alert: AdCellBuildFailed
        expr: adcell_last_build_failed == 1
        labels: {severity: warning}
        annotations:
          summary: The last build of the tables failed. Its page, under Table builds, says why.
      - alert: AdCellTablesOld
        expr: adcell_tables_age_seconds > 26 * 3600
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: No tables were built last night. Ads go on, and earn less.
      - alert: AdCellKeyExpiring
        expr: adcell_keys_expiring > 0
        labels: {severity: warning}
        annotations:
          summary: An API key expires within 14 days, and has not been replaced.

  - name: adcell-texts
    rules:
      - alert: AdCellSellingStopped
        expr: adcell_selling_stopped == 1
        labels: {severity: critical}
        annotations:
          summary: No ads are being sold, because no text can be sent. The admin's home page says why.
      - alert: AdCellGatewayDown
        expr: adcell_gateway_down == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The SMPP bind fails, or Twilio took none of the last texts.
      - alert: AdCellGatewayFault
        expr: adcell_gateway_fault == 1 and adcell_gateway_down == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The SMS gateway has a fault, though texts still go out. The admin's home page names it.
      - alert: AdCellRepliesNotListed
        expr: adcell_outside_fault{service="replies"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Twilio does not list its replies, so a STOP whose webhook fails is missed. The admin's home page says why.
      - alert: AdCellSenderStopped
        expr: adcell_heartbeat_age_seconds{process="sender"} > 120
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The SMS sender is not running. Start adcell serve, or adcell send_sms.
      - alert: AdCellOutboxSlow
        expr: adcell_outbox_wait_seconds > 120
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: A text has waited {{ $value | humanizeDuration }}. Ads that wait too long are refunded.
      - alert: AdCellRepliesUnread
        expr: adcell_replies_to_review > 0
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: Replies that may be opt-outs have waited a day in the inbox.

  - name: adcell-feed
    rules:
      # Raise this above your feed's longest quiet spell.
      - alert: AdCellFeedSilent
        expr: adcell_feed_silence_seconds > 900 and adcell_feed_age_seconds > 900
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Neither an event nor a visit has come for 15 minutes. Check the feed and its consumers.
      - alert: AdCellNetworkDeniesAll
        expr: adcell_outside_fault{service="camara"} == 1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: The CAMARA network denies every customer. Check the workers' clocks, and your key.
      - alert: AdCellFeedHasNoCells
        expr: adcell_feed_fault{fault="no_cells"} == 1
        labels: {severity: critical}
        annotations:
          summary: Events name cells, but there is no table of cells. Import it.
      - alert: AdCellFeedLagging
        expr: adcell_feed_fault{fault="lagging"} == 1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Events arrive too late to bring ads. Add consumers, or check the feed's clock.
      - alert: AdCellFeedFindsNoStays
        expr: adcell_feed_fault{fault="no_stays"} == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Events come, but no stay is found. The admin's Feed page says what it knows of the cause.
      - alert: AdCellFeedUnusable
        expr: adcell_feed_fault{fault=~"only_strangers|unknown_cells|bad_records"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Many events cannot be used: {{ $labels.fault }}. The admin's Feed page says what to do."

  # These metrics are there only if Kafka is in use.
  - name: adcell-kafka
    rules:
      - alert: AdCellNoConsumer
        expr: adcell_kafka_consumers == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Nothing reads the topic. Start adcell serve, or adcell consume.
      - alert: AdCellConsumerFault
        expr: adcell_kafka_fault == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A Kafka consumer has a fault. The admin's Feed page names it.
      - alert: AdCellConsumersBehind
        expr: adcell_kafka_behind_seconds > 120
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A record has waited {{ $value | humanizeDuration }}. Add consumers, up to one for each partition.
