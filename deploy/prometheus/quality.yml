# About the parts, for whoever answers for them. docs/plant.md says what to do about each alert.
groups:
  - name: turnfill-quality
    rules:
      - alert: TurnfillPartRejected
        expr: sum by (station) (increase(turnfill_verdicts_total{verdict="fail"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A part at {{ $labels.station }} was rejected in the last 15 minutes.

      - alert: TurnfillManyUndecided
        expr: |
          (sum by (station) (increase(turnfill_verdicts_total{verdict="undecided"}[30m])) >= 3)
          / sum by (station) (increase(turnfill_verdicts_total[30m])) > 0.2
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: More than one part in five at {{ $labels.station }} is undecided.

      - alert: TurnfillDrift
        expr: max by (station, part, machine, parameter) (turnfill_trend_drifting) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.parameter }} of {{ or $labels.part "the parts" }} at {{ $labels.station }}
            drifts towards its limit. Check the tool.

      # Ppk of fewer parts is too uncertain to wake anyone for.
      - alert: TurnfillLowPpk
        expr: |
          min by (station, part, machine, parameter) (turnfill_trend_ppk and turnfill_trend_parts >= 25)
          < 1.33
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.parameter }} of {{ or $labels.part "the parts" }} at {{ $labels.station }}
            has a Ppk of {{ printf "%.2f" $value }}.

      # The median, since the gauge is absent after each part that has no reference.
      - alert: TurnfillReferenceMismatch
        expr: max by (station) (quantile_over_time(0.5, turnfill_reference_distance[3m])) > 2
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The marks at {{ $labels.station }} are unlike the reference. Check the tool.

      - alert: TurnfillDfqBlocked
        expr: max by (station) (turnfill_dfq_blocked) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Q-DAS files of {{ $labels.station }} cannot be written.
