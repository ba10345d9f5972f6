# promtool test rules quality.test.yml
# In each test, station "bad" must raise the alert, and no other may unless it is expected to.
rule_files: [quality.yml]
evaluation_interval: 1m

tests:
  - name: one reject is reported, and neither an old one nor a restart is
    interval: 1m
    input_series:
      - {series: 'turnfill_verdicts_total{station="bad", verdict="fail"}', values: 0x25 1x5}
      - {series: 'turnfill_verdicts_total{station="old", verdict="fail"}', values: 0x5 1x25}
      - {series: 'turnfill_verdicts_total{station="restarted", verdict="fail"}', values: 7x25 0x5}
      - {series: 'turnfill_verdicts_total{station="good", verdict="pass"}', values: 0+1x31}
    alert_rule_test:
      - alertname: TurnfillPartRejected
        eval_time: 30m
        exp_alerts:
          - exp_labels: &warning {severity: warning, station: bad}
            exp_annotations: {summary: A part at bad was rejected in the last 15 minutes.}

  - name: many undecided parts are told from a few, and from one on a quiet night
    interval: 1m
    input_series:
      - {series: 'turnfill_verdicts_total{station="bad", verdict="undecided"}', values: 0+1x30}
      - {series: 'turnfill_verdicts_total{station="bad", verdict="pass"}', values: 0+3x30}
      - {series: 'turnfill_verdicts_total{station="few", verdict="undecided"}', values: 0+1x30}
      - {series: 'turnfill_verdicts_total{station="few", verdict="pass"}', values: 0+5x30}
      - {series: 'turnfill_verdicts_total{station="quiet", verdict="undecided"}', values: 0x10 1x20}
    alert_rule_test:
      - alertname: TurnfillManyUndecided
        eval_time: 30m
        exp_alerts:
          - exp_labels: *warning
            exp_annotations: {summary: More than one part in five at bad is undecided.}

  - name: drift and a low Ppk name the part number and the parameter
    interval: 1m
    input_series:
      - {series: 'turnfill_trend_drifting{station="bad", part="shaft", parameter="Ra"}', values: 0x10 1x10}
      - {series: 'turnfill_trend_drifting{station="bad", part="shaft", parameter="Rz"}', values: 0x20}
      - {series: 'turnfill_trend_drifting{station="new-tool", parameter="Ra"}', values: 1x15 0x5}
      - {series: 'turnfill_trend_ppk{station="bad", parameter="Rz"}', values: 1.2x20}
      - {series: 'turnfill_trend_parts{station="bad", parameter="Rz"}', values: 125x20}
      - {series: 'turnfill_trend_ppk{station="good", parameter="Rz"}', values: 1.4x20}
      - {series: 'turnfill_trend_parts{station="good", parameter="Rz"}', values: 125x20}
      - {series: 'turnfill_trend_ppk{station="starting", parameter="Rz"}', values: 1.2x20}
      - {series: 'turnfill_trend_parts{station="starting", parameter="Rz"}', values: 12x20}
    alert_rule_test:
      - alertname: TurnfillDrift
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, station: bad, part: shaft, parameter: Ra}
            exp_annotations: {summary: Ra of shaft at bad drifts towards its limit. Check the tool.}
      - alertname: TurnfillLowPpk
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, station: bad, parameter: Rz}
            exp_annotations: {summary: Rz of the parts at bad has a Ppk of 1.20.}

  - name: what lasts is reported, and what passes is not
    interval: 1m
    input_series:
      - {series: 'turnfill_reference_distance{station="bad"}', values: 1x4 2.2x6}
      - {series: 'turnfill_reference_distance{station="mixed"}', values: 2.2x6 stale 2.2 stale 2.2}
      - {series: 'turnfill_reference_distance{station="good"}', values: 1.9x11}
      - {series: 'turnfill_reference_distance{station="one-odd-part"}', values: 1x9 4 1}
      - {series: 'turnfill_dfq_blocked{station="bad"}', values: 0x5 1x5}
      - {series: 'turnfill_dfq_blocked{station="remounting"}', values: 0x9 1 0}
    alert_rule_test:
      - alertname: TurnfillReferenceMismatch
        eval_time: 10m
        exp_alerts:
          - exp_labels: *warning
            exp_annotations: {summary: The marks at bad are unlike the reference. Check the tool.}
          - exp_labels: {severity: warning, station: mixed}
            exp_annotations: {summary: The marks at mixed are unlike the reference. Check the tool.}
      - alertname: TurnfillDfqBlocked
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, station: bad}
            exp_annotations: {summary: Q-DAS files of bad cannot be written.}
