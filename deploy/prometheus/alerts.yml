# docs/deploy.md says what to do about each alert.
groups:
  - name: turnfill-service
    rules:
      - alert: TurnfillDown
        expr: up{job="turnfill"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The daemon at {{ $labels.instance }} does not answer.

      # A long backlog that is being worked off is old too, but it gives results.
      - alert: TurnfillQueueStalled
        expr: |
          max by (station) (turnfill_oldest_job_age_seconds) > 600
          and time() - max by (station) (turnfill_last_result_timestamp_seconds) > 600
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Exports of {{ $labels.station }} wait, and none has ended for ten minutes.

      - alert: TurnfillNoWorkers
        expr: |
          max by (station) (turnfill_workers) == 0
          unless max by (station) (turnfill_broker_up) == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No worker serves {{ $labels.station }}.

      - alert: TurnfillBrokerDown
        expr: max by (station) (turnfill_broker_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The daemon of {{ $labels.station }} cannot reach its broker.

      - alert: TurnfillStorageBlocked
        expr: max by (station) (turnfill_storage_blocked) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Results of {{ $labels.station }} cannot be written.

      - alert: TurnfillInboxMissing
        expr: max by (station) (turnfill_inbox_up) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The inbox of {{ $labels.station }} cannot be listed.

      # The second line sees a loss that came before the first scrape of a new process.
      - alert: TurnfillExportsLost
        expr: |
          sum by (station) (increase(turnfill_exports_lost_total[30m])) > 0
          or sum by (station) (
            turnfill_exports_lost_total unless turnfill_exports_lost_total offset 30m
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: Exports of {{ $labels.station }} were gone before they could be read.

      - alert: TurnfillNotSecuring
        expr: min by (station) (turnfill_securing_up) == 0
        labels: {severity: critical}
        annotations:
          summary: New exports of {{ $labels.station }} find no room for a copy, and can be lost.

      - alert: TurnfillCopiesNearLimit
        expr: max by (station) (turnfill_secured_bytes / turnfill_secure_limit_bytes) > 0.8
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Waiting exports of {{ $labels.station }} take four fifths of --secure-limit.

      - alert: TurnfillFailures
        expr: |
          sum by (station) (increase(turnfill_jobs_total{status="failed"}[30m]))
          / sum by (station) (increase(turnfill_jobs_total[30m])) > 0.05
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: More than one export in twenty from {{ $labels.station }} gives no result.

  # Stations make different parts, so each is held against its own last four days, which span
  # a long weekend. The last hour is left out, or a change would become its own baseline.
  - name: turnfill-trends
    interval: 1m
    rules:
      # Present only while a station makes parts, so that a few odd ones or an idle night
      # neither raise an alert nor shift a baseline.
      - record: station:turnfill_filled:increase30m
        expr: sum by (station) (increase(turnfill_jobs_total{status!="failed"}[30m])) >= 5

      - record: station:turnfill_fit_seconds:mean30m
        expr: |
          sum by (station) (rate(turnfill_fit_seconds_sum[30m]))
          / (sum by (station) (rate(turnfill_fit_seconds_count[30m])) > 0)

      - record: station:turnfill_spurious_ratio:mean30m
        expr: |
          sum by (station) (rate(turnfill_spurious_ratio_sum[30m]))
          / (sum by (station) (rate(turnfill_spurious_ratio_count[30m])) > 0)
          and station:turnfill_filled:increase30m

      - record: station:turnfill_likelihood_gain:mean30m
        expr: |
          avg by (station) (avg_over_time(turnfill_likelihood_gain[30m]))
          and station:turnfill_filled:increase30m

      - alert: TurnfillSlowFits
        expr: |
          station:turnfill_fit_seconds:mean30m > 60
          or (station:turnfill_fit_seconds:mean30m > 1)
          > 3 * avg_over_time(station:turnfill_fit_seconds:mean30m[4d] offset 1h)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Fits for {{ $labels.station }} take over a minute, or three times as long as usual.

      - alert: TurnfillSpuriousShareRising
        expr: |
          station:turnfill_spurious_ratio:mean30m
          > avg_over_time(station:turnfill_spurious_ratio:mean30m[4d] offset 1h) + 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The spurious share at {{ $labels.station }} is up by ten points. Check the optics.

      - alert: TurnfillLikelihoodGainFalling
        expr: |
          station:turnfill_likelihood_gain:mean30m
          < avg_over_time(station:turnfill_likelihood_gain:mean30m[4d] offset 1h) - 0.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Parts at {{ $labels.station }} are less regular than usual. Check the process.
