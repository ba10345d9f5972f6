# promtool test rules alerts.test.yml
# In each test, station "bad" must raise the alert, and no other may.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: an outage is reported, a restart is not
    interval: 1m
    input_series:
      - {series: 'up{job="turnfill", instance="bad"}', values: 1x3 0x10}
      - {series: 'up{job="turnfill", instance="restarting"}', values: 1x8 0 0 1}
      - {series: 'up{job="turnfill-workers", instance="scaled-away"}', values: 0x14}
      - {series: 'turnfill_storage_blocked{station="bad"}', values: 0x3 1x10}
      - {series: 'turnfill_storage_blocked{station="good"}', values: 0x14}
      - {series: 'turnfill_inbox_up{station="bad"}', values: 1x3 0x10}
      - {series: 'turnfill_inbox_up{station="remounting"}', values: 1x7 0x3 1}
    alert_rule_test:
      - alertname: TurnfillDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: turnfill, instance: bad}
            exp_annotations: {summary: The daemon at bad does not answer.}
      - alertname: TurnfillStorageBlocked
        eval_time: 10m
        exp_alerts:
          - exp_labels: &critical {severity: critical, station: bad}
            exp_annotations: {summary: Results of bad cannot be written.}
      - alertname: TurnfillInboxMissing
        eval_time: 10m
        exp_alerts:
          - exp_labels: *critical
            exp_annotations: {summary: The inbox of bad cannot be listed.}

  - name: lost exports and a lack of room for copies are reported at once
    interval: 1m
    input_series:
      - {series: 'turnfill_exports_lost_total{station="bad"}', values: 0x58 1x2}
      - {series: 'turnfill_exports_lost_total{station="just started"}', values: _x58 1x2}
      - {series: 'turnfill_exports_lost_total{station="long ago"}', values: 0x5 3x55}
      - {series: 'turnfill_exports_lost_total{station="restarted"}', values: 3x50 0x10}
      - {series: 'turnfill_securing_up{station="bad"}', values: 1x58 0x2}
      - {series: 'turnfill_securing_up{station="good"}', values: 1x60}
      - {series: 'turnfill_secured_bytes{station="bad"}', values: 0+16x60}
      - {series: 'turnfill_secure_limit_bytes{station="bad"}', values: 1000x60}
      - {series: 'turnfill_secured_bytes{station="good"}', values: 0+12x60}
      - {series: 'turnfill_secure_limit_bytes{station="good"}', values: 1000x60}
    alert_rule_test:
      - alertname: TurnfillExportsLost
        eval_time: 60m
        exp_alerts:
          - exp_labels: *critical
            exp_annotations: {summary: Exports of bad were gone before they could be read.}
          - exp_labels: {severity: critical, station: just started}
            exp_annotations: {summary: Exports of just started were gone before they could be read.}
      - alertname: TurnfillNotSecuring
        eval_time: 60m
        exp_alerts:
          - exp_labels: *critical
            exp_annotations: {summary: "New exports of bad find no room for a copy, and can be lost."}
      - alertname: TurnfillCopiesNearLimit
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning, station: bad}
            exp_annotations: {summary: Waiting exports of bad take four fifths of --secure-limit.}

  - name: a stalled queue is told from a backlog, an idle night and the first part after it
    interval: 1m
    input_series:
      - {series: 'turnfill_oldest_job_age_seconds{station="bad"}', values: 0+60x30}
      - {series: 'turnfill_last_result_timestamp_seconds{station="bad"}', values: 0x30}
      - {series: 'turnfill_oldest_job_age_seconds{station="backlog"}', values: 0+60x30}
      - {series: 'turnfill_last_result_timestamp_seconds{station="backlog"}', values: 0+60x30}
      - {series: 'turnfill_oldest_job_age_seconds{station="idle"}', values: 0x15 5+60x15}
      - {series: 'turnfill_last_result_timestamp_seconds{station="idle"}', values: 0x30}
    alert_rule_test:
      - alertname: TurnfillQueueStalled
        eval_time: 20m
        exp_alerts:
          - exp_labels: *critical
            exp_annotations: {summary: "Exports of bad wait, and none has ended for ten minutes."}

  - name: workers are not blamed for a broker that is down
    interval: 1m
    input_series:
      - {series: 'turnfill_workers{station="bad"}', values: 2x3 0x10}
      - {series: 'turnfill_broker_up{station="bad"}', values: 1x14}
      - {series: 'turnfill_workers{station="good"}', values: 2x14}
      - {series: 'turnfill_workers{station="cut-off"}', values: 2x3 0x10}
      - {series: 'turnfill_broker_up{station="cut-off"}', values: 1x3 0x10}
    alert_rule_test:
      - alertname: TurnfillNoWorkers
        eval_time: 10m
        exp_alerts:
          - exp_labels: *critical
            exp_annotations: {summary: No worker serves bad.}
      - alertname: TurnfillBrokerDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, station: cut-off}
            exp_annotations: {summary: The daemon of cut-off cannot reach its broker.}

  - name: failures count as a share, and the alert ends after them
    interval: 1m
    input_series:
      - {series: 'turnfill_jobs_total{station="bad", status="ok"}', values: 0+8x90}
      - {series: 'turnfill_jobs_total{station="bad", status="failed"}', values: 0+2x30 60x60}
      - {series: 'turnfill_jobs_total{station="good", status="ok"}', values: 0+10x90}
      - {series: 'turnfill_jobs_total{station="good", status="failed"}', values: 0x20 1x70}
      - {series: 'turnfill_jobs_total{station="idle", status="failed"}', values: 7x90}
    alert_rule_test:
      - alertname: TurnfillFailures
        eval_time: 30m
        exp_alerts:
          - exp_labels: &warning {severity: warning, station: bad}
            exp_annotations: {summary: More than one export in twenty from bad gives no result.}
      - {alertname: TurnfillFailures, eval_time: 70m}

  - name: fits are slow against their own past, or against a minute
    interval: 1m
    input_series:
      - {series: 'turnfill_fit_seconds_count{station="bad"}', values: 0+10x240}
      - {series: 'turnfill_fit_seconds_sum{station="bad"}', values: 0+4x180 750+30x59}
      - {series: 'turnfill_fit_seconds_count{station="maps"}', values: 0+1x240}
      - {series: 'turnfill_fit_seconds_sum{station="maps"}', values: 0+15x240}
      - {series: 'turnfill_fit_seconds_count{station="new"}', values: _x210 0+1x30}
      - {series: 'turnfill_fit_seconds_sum{station="new"}', values: _x210 0+90x30}
    alert_rule_test:
      - {alertname: TurnfillSlowFits, eval_time: 180m}
      - alertname: TurnfillSlowFits
        eval_time: 240m
        exp_alerts:
          - exp_labels: *warning
            exp_annotations:
              summary: Fits for bad take over a minute, or three times as long as usual.
          - exp_labels: {severity: warning, station: new}
            exp_annotations:
              summary: Fits for new take over a minute, or three times as long as usual.

  - name: a change in the parts is reported, a steady level or one last odd part is not
    interval: 1m
    input_series:
      - {series: 'turnfill_jobs_total{station="bad", status="ok"}', values: 0+10x240}
      - {series: 'turnfill_spurious_ratio_count{station="bad"}', values: 0+10x240}
      - {series: 'turnfill_spurious_ratio_sum{station="bad"}', values: 0+2x180 364+4x59}
      - {series: 'turnfill_likelihood_gain{station="bad"}', values: 3x180 2x59}
      - {series: 'turnfill_jobs_total{station="steep", status="ok"}', values: 0+10x240}
      - {series: 'turnfill_spurious_ratio_count{station="steep"}', values: 0+10x240}
      - {series: 'turnfill_spurious_ratio_sum{station="steep"}', values: 0+6x240}
      - {series: 'turnfill_likelihood_gain{station="steep"}', values: 1x240}
      - {series: 'turnfill_jobs_total{station="idle", status="ok"}', values: 0+10x150 1500x64 1501x25}
      - {series: 'turnfill_spurious_ratio_count{station="idle"}', values: 0+10x150 1500x64 1501x25}
      - {series: 'turnfill_spurious_ratio_sum{station="idle"}', values: 0+2x150 300x64 300.9x25}
      - {series: 'turnfill_likelihood_gain{station="idle"}', values: 3x150 0x90}
    alert_rule_test:
      - {alertname: TurnfillSpuriousShareRising, eval_time: 180m}
      - alertname: TurnfillSpuriousShareRising
        eval_time: 240m
        exp_alerts:
          - exp_labels: *warning
            exp_annotations:
              summary: The spurious share at bad is up by ten points. Check the optics.
      - alertname: TurnfillLikelihoodGainFalling
        eval_time: 240m
        exp_alerts:
          - exp_labels: *warning
            exp_annotations:
              summary: Parts at bad are less regular than usual. Check the process.
