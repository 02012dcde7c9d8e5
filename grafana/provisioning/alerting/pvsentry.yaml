# Written by `pvsentry grafana`, which overwrites any change.
apiVersion: 1
groups:
- orgId: 1
  name: Faults
  folder: pvsentry
  interval: 1m
  rules:
  - uid: pvsentry-inverter_outage-critical
    title: inverter_outage (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: inverter_outage
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: An inverter produces nothing in good light'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Read the inverter's error log, check its AC breaker and DC switch, then restart it
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'inverter_outage' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'inverter_outage' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-inverter_outage-warning
    title: inverter_outage (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: inverter_outage
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: An inverter produces nothing in good light'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Read the inverter's error log, check its AC breaker and DC switch, then restart it
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'inverter_outage' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'inverter_outage' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-underperformance-critical
    title: underperformance (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: underperformance
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Output stays below what peers, irradiance or the asset''s own past predict'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Inspect the modules for dirt, damage and new shade, then measure the I-V curves
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'underperformance' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'underperformance' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-underperformance-warning
    title: underperformance (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: underperformance
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Output stays below what peers, irradiance or the asset''s own past predict'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Inspect the modules for dirt, damage and new shade, then measure the I-V curves
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'underperformance' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'underperformance' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-string_open-critical
    title: string_open (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: string_open
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A DC input carries no current in good light'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the string fuse and connectors
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'string_open' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'string_open' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-string_open-warning
    title: string_open (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: string_open
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A DC input carries no current in good light'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the string fuse and connectors
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'string_open' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'string_open' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-module_short-critical
    title: module_short (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: module_short
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A module or its bypass diode is shorted, so the string has lost voltage'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Find the module with a thermal camera or voltmeter, and replace it or its bypass diode
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'module_short' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'module_short' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-module_short-warning
    title: module_short (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: module_short
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A module or its bypass diode is shorted, so the string has lost voltage'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Find the module with a thermal camera or voltmeter, and replace it or its bypass diode
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'module_short' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'module_short' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-bypass_diode_open-critical
    title: bypass_diode_open (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: bypass_diode_open
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A bypass diode no longer conducts, so shade on one module limits the whole string'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Test the bypass diodes in the junction box and replace the open one
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'bypass_diode_open' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'bypass_diode_open' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-bypass_diode_open-warning
    title: bypass_diode_open (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: bypass_diode_open
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A bypass diode no longer conducts, so shade on one module limits the whole string'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Test the bypass diodes in the junction box and replace the open one
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'bypass_diode_open' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'bypass_diode_open' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-blocking_diode_short-critical
    title: blocking_diode_short (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: blocking_diode_short
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A blocking diode lets other strings feed current backwards'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Replace the string's blocking diode
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'blocking_diode_short' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'blocking_diode_short' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-blocking_diode_short-warning
    title: blocking_diode_short (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: blocking_diode_short
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A blocking diode lets other strings feed current backwards'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Replace the string's blocking diode
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'blocking_diode_short' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'blocking_diode_short' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-blocking_diode_open-critical
    title: blocking_diode_open (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: blocking_diode_open
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A blocking diode has failed open and disconnects its string'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Test the string's blocking diode and fuse, and replace the failed part
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'blocking_diode_open' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'blocking_diode_open' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-blocking_diode_open-warning
    title: blocking_diode_open (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: blocking_diode_open
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A blocking diode has failed open and disconnects its string'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Test the string's blocking diode and fuse, and replace the failed part
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'blocking_diode_open' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'blocking_diode_open' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-hot_spot-critical
    title: hot_spot (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: hot_spot
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Cells dissipate power instead of producing it'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Inspect the zone with a thermal camera and replace the hot module
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'hot_spot' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'hot_spot' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-hot_spot-warning
    title: hot_spot (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: hot_spot
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Cells dissipate power instead of producing it'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Inspect the zone with a thermal camera and replace the hot module
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'hot_spot' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'hot_spot' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-ground_fault-critical
    title: ground_fault (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: ground_fault
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Current leaves a string through earth: a fire and shock risk'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Isolate the array, and have an electrician test its insulation before anyone touches it
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'ground_fault' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'ground_fault' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-ground_fault-warning
    title: ground_fault (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: ground_fault
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Current leaves a string through earth: a fire and shock risk'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Isolate the array, and have an electrician test its insulation before anyone touches it
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'ground_fault' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'ground_fault' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-line_to_line-critical
    title: line_to_line (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: line_to_line
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Current crosses between two strings: a fire risk'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Isolate the array and inspect the cables between the strings
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'line_to_line' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'line_to_line' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-line_to_line-warning
    title: line_to_line (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: line_to_line
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Current crosses between two strings: a fire risk'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Isolate the array and inspect the cables between the strings
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'line_to_line' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'line_to_line' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-array_circuit_open-critical
    title: array_circuit_open (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: array_circuit_open
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A charge controller measures no array voltage in daylight'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the array's breaker, fuse and cable to the controller
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'array_circuit_open' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'array_circuit_open' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-array_circuit_open-warning
    title: array_circuit_open (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: array_circuit_open
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A charge controller measures no array voltage in daylight'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the array's breaker, fuse and cable to the controller
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'array_circuit_open' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'array_circuit_open' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-battery_fault-critical
    title: battery_fault (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: battery_fault
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: The battery is outside its safe voltage range, or does not hold a voltage'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the battery's terminals, fuse and cell voltages before charging it further
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'battery_fault' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'battery_fault' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-battery_fault-warning
    title: battery_fault (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: battery_fault
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: The battery is outside its safe voltage range, or does not hold a voltage'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the battery's terminals, fuse and cell voltages before charging it further
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'battery_fault' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'battery_fault' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-mppt_fault-critical
    title: mppt_fault (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: mppt_fault
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: The controller draws no current from a live array although the battery is not full'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Read the controller's error display and restart it; replace it if it still does not charge
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'mppt_fault' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'mppt_fault' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-mppt_fault-warning
    title: mppt_fault (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: mppt_fault
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: The controller draws no current from a live array although the battery is not full'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Read the controller's error display and restart it; replace it if it still does not charge
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'mppt_fault' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'mppt_fault' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-loose_fastener-critical
    title: loose_fastener (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: loose_fastener
      category: structure
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: One rack vibrates when the others do not'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check and re-torque the rack's bolts and module clamps
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'loose_fastener' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'loose_fastener' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-loose_fastener-warning
    title: loose_fastener (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: loose_fastener
      category: structure
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: One rack vibrates when the others do not'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check and re-torque the rack's bolts and module clamps
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'loose_fastener' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'loose_fastener' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-foundation_shift-critical
    title: foundation_shift (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: foundation_shift
      category: structure
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A rack''s tilt has moved from its baseline'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Inspect the footing and posts, and secure the rack before the next strong wind
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'foundation_shift' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'foundation_shift' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-foundation_shift-warning
    title: foundation_shift (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: foundation_shift
      category: structure
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A rack''s tilt has moved from its baseline'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Inspect the footing and posts, and secure the rack before the next strong wind
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'foundation_shift' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'foundation_shift' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-frame_deformation-critical
    title: frame_deformation (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: frame_deformation
      category: structure
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A rack is strained more than its temperature explains'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Remove any load and inspect the frame for bending and cracks
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'frame_deformation' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'frame_deformation' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-frame_deformation-warning
    title: frame_deformation (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: frame_deformation
      category: structure
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A rack is strained more than its temperature explains'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Remove any load and inspect the frame for bending and cracks
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'frame_deformation' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'frame_deformation' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-snow-critical
    title: snow (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: snow
      category: environment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Snow covers the modules'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Wait for the thaw, or clear the modules if that is safe and pays
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'snow' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'snow' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-snow-warning
    title: snow (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: snow
      category: environment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Snow covers the modules'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Wait for the thaw, or clear the modules if that is safe and pays
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'snow' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'snow' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-soiling-critical
    title: soiling (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: soiling
      category: environment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Dirt on the modules lowers their output'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Wash the modules
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'soiling' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'soiling' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-soiling-warning
    title: soiling (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: soiling
      category: environment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Dirt on the modules lowers their output'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Wash the modules
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'soiling' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'soiling' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-cloud-critical
    title: cloud (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: cloud
      category: environment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Cloud explains a drop in output'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: 'None: output returns with the sun'
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'cloud' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'cloud' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-cloud-warning
    title: cloud (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: cloud
      category: environment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Cloud explains a drop in output'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: 'None: output returns with the sun'
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'cloud' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'cloud' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-high_temperature-critical
    title: high_temperature (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: high_temperature
      category: environment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Heat explains a drop in output or a trip'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check that the inverter's fans and vents are clear
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'high_temperature' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'high_temperature' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-high_temperature-warning
    title: high_temperature (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: high_temperature
      category: environment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Heat explains a drop in output or a trip'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check that the inverter's fans and vents are clear
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'high_temperature' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'high_temperature' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-humidity-critical
    title: humidity (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: humidity
      category: environment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Humidity explains a drop in output or a trip'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Wait for it to dry; test the insulation if it recurs
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'humidity' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'humidity' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-humidity-warning
    title: humidity (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: humidity
      category: environment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Humidity explains a drop in output or a trip'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Wait for it to dry; test the insulation if it recurs
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'humidity' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'humidity' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-shading-critical
    title: shading (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: shading
      category: environment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Shade falls on an asset at the same time on sunny days'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Look for what casts the shade, and trim or move it if that pays
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'shading' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'shading' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-shading-warning
    title: shading (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: shading
      category: environment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Shade falls on an asset at the same time on sunny days'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Look for what casts the shade, and trim or move it if that pays
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'shading' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'shading' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-curtailment-critical
    title: curtailment (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: curtailment
      category: grid
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Output is limited to less than the irradiance allows'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: None if the limit was ordered; keep the record for compensation
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'curtailment' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'curtailment' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-curtailment-warning
    title: curtailment (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: curtailment
      category: grid
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Output is limited to less than the irradiance allows'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: None if the limit was ordered; keep the record for compensation
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'curtailment' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'curtailment' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-grid_outage-critical
    title: grid_outage (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: grid_outage
      category: grid
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: The plant has lost its grid connection'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the main breaker and protection relay, then call the grid operator
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'grid_outage' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'grid_outage' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-grid_outage-warning
    title: grid_outage (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: grid_outage
      category: grid
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: The plant has lost its grid connection'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the main breaker and protection relay, then call the grid operator
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'grid_outage' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'grid_outage' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-no_data-critical
    title: no_data (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: no_data
      category: data
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: An asset sends nothing in daylight, so its state is unknown'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the logger's power and network link, then the device itself
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'no_data' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'no_data' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-no_data-warning
    title: no_data (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: no_data
      category: data
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: An asset sends nothing in daylight, so its state is unknown'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the logger's power and network link, then the device itself
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'no_data' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'no_data' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-sensor_stuck-critical
    title: sensor_stuck (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: sensor_stuck
      category: data
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A reading no longer changes although conditions do'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Restart the logger, and check the sensor and its wiring
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'sensor_stuck' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'sensor_stuck' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-sensor_stuck-warning
    title: sensor_stuck (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: sensor_stuck
      category: data
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A reading no longer changes although conditions do'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Restart the logger, and check the sensor and its wiring
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'sensor_stuck' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'sensor_stuck' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-sensor_implausible-critical
    title: sensor_implausible (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: sensor_implausible
      category: data
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A reading is impossible, or contradicts the others'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the unit and scale in the site file, then the sensor and its wiring
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'sensor_implausible' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'sensor_implausible' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-sensor_implausible-warning
    title: sensor_implausible (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: sensor_implausible
      category: data
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A reading is impossible, or contradicts the others'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the unit and scale in the site file, then the sensor and its wiring
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'sensor_implausible' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'sensor_implausible' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-clock_shift-critical
    title: clock_shift (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: clock_shift
      category: data
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Timestamps disagree with the sun or with another logger'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Set the logger's clock, or correct the time zone in the site file
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'clock_shift' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'clock_shift' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-clock_shift-warning
    title: clock_shift (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: clock_shift
      category: data
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Timestamps disagree with the sun or with another logger'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Set the logger's clock, or correct the time zone in the site file
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'clock_shift' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'clock_shift' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-input_unused-critical
    title: input_unused (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: input_unused
      category: data
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A DC input with no size in the site file has never carried current'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: If a string is connected here, check its fuse and give it modules or dc_kw in the site file
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'input_unused' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'input_unused' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-input_unused-warning
    title: input_unused (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: input_unused
      category: data
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A DC input with no size in the site file has never carried current'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: If a string is connected here, check its fuse and give it modules or dc_kw in the site file
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'input_unused' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'input_unused' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-recurring_outage-critical
    title: recurring_outage (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: recurring_outage
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: One asset keeps stopping and restarting'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Read the inverter's error log for the times listed, and check its AC and DC connections
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'recurring_outage' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'recurring_outage' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-recurring_outage-warning
    title: recurring_outage (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: recurring_outage
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: One asset keeps stopping and restarting'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Read the inverter's error log for the times listed, and check its AC and DC connections
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'recurring_outage' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'recurring_outage' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-late_start-critical
    title: late_start (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: late_start
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: An inverter repeatedly starts long after there is enough light'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: 'Have the strings'' insulation resistance tested on a damp morning: a leak to earth is a shock and fire risk'
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'late_start' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'late_start' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-late_start-warning
    title: late_start (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: late_start
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: An inverter repeatedly starts long after there is enough light'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: 'Have the strings'' insulation resistance tested on a damp morning: a leak to earth is a shock and fire risk'
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'late_start' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'late_start' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-thermal_derating-critical
    title: thermal_derating (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: thermal_derating
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: An inverter reduces its output because it is hot'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the inverter's fans, clean its filters and heat sink, and shade it from the sun
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'thermal_derating' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'thermal_derating' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-thermal_derating-warning
    title: thermal_derating (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: thermal_derating
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: An inverter reduces its output because it is hot'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the inverter's fans, clean its filters and heat sink, and shade it from the sun
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'thermal_derating' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'thermal_derating' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-tracker_stall-critical
    title: tracker_stall (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: tracker_stall
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A tracking array produces like a fixed one'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the tracker's controller, power supply and drive, and that it has left its stow position
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'tracker_stall' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'tracker_stall' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-tracker_stall-warning
    title: tracker_stall (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: tracker_stall
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: A tracking array produces like a fixed one'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the tracker's controller, power supply and drive, and that it has left its stow position
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'tracker_stall' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'tracker_stall' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-degradation-critical
    title: degradation (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: degradation
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Output falls faster than by normal ageing, and rain and seasons do not restore it'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Measure I-V curves and take electroluminescence images; check the earthing for PID, and the module warranty
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'degradation' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'degradation' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-degradation-warning
    title: degradation (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: degradation
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: Output falls faster than by normal ageing, and rain and seasons do not restore it'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Measure I-V curves and take electroluminescence images; check the earthing for PID, and the module warranty
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'degradation' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'degradation' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-grid_overvoltage-critical
    title: grid_overvoltage (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: grid_overvoltage
      category: grid
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: An inverter trips or derates when the AC voltage is high'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Have the voltage rise on the AC cable checked, then send the incident's report to the grid operator
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'grid_overvoltage' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'grid_overvoltage' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-grid_overvoltage-warning
    title: grid_overvoltage (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: grid_overvoltage
      category: grid
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: An inverter trips or derates when the AC voltage is high'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Have the voltage rise on the AC cable checked, then send the incident's report to the grid operator
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'grid_overvoltage' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'grid_overvoltage' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-sensor_drift-critical
    title: sensor_drift (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: sensor_drift
      category: data
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: An irradiance sensor drifts against both the clear-sky model and the plant'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Clean the sensor and check its alignment; have it calibrated if that does not help
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'sensor_drift' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'sensor_drift' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-sensor_drift-warning
    title: sensor_drift (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: sensor_drift
      category: data
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: An irradiance sensor drifts against both the clear-sky model and the plant'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Clean the sensor and check its alignment; have it calibrated if that does not help
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'sensor_drift' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'sensor_drift' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-custom_rule-critical
    title: custom_rule (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: custom_rule
      category: equipment
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: One of the site''s own rules, detectors or models has found something'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the asset for what the incident's summary describes
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'custom_rule' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'custom_rule' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-custom_rule-warning
    title: custom_rule (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: custom_rule
      category: equipment
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: One of the site''s own rules, detectors or models has found something'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Check the asset for what the incident's summary describes
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'custom_rule' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'custom_rule' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-plant_changed-critical
    title: plant_changed (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: plant_changed
      category: data
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: The plant seems to have changed, and the site file does not say so'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: If the plant has changed, add the lines in the evidence to the site file
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'plant_changed' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'plant_changed' AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-plant_changed-warning
    title: plant_changed (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      fault: plant_changed
      category: data
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: The plant seems to have changed, and the site file does not say so'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: If the plant has changed, add the lines in the evidence to the site file
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" = 'plant_changed' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" = 'plant_changed' AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-site_cause-critical
    title: site_cause (critical)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      severity: critical
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: {{ $labels.fault }}'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Open the incident at the desk, which has the site's own advice
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" !~ /^(inverter_outage|underperformance|string_open|module_short|bypass_diode_open|blocking_diode_short|blocking_diode_open|hot_spot|ground_fault|line_to_line|array_circuit_open|battery_fault|mppt_fault|loose_fastener|foundation_shift|frame_deformation|snow|soiling|cloud|high_temperature|humidity|shading|curtailment|grid_outage|no_data|sensor_stuck|sensor_implausible|clock_shift|input_unused|recurring_outage|late_start|thermal_derating|tracker_stall|degradation|grid_overvoltage|sensor_drift|custom_rule|plant_changed)$/ AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags", "fault", "category"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" !~ /^(inverter_outage|underperformance|string_open|module_short|bypass_diode_open|blocking_diode_short|blocking_diode_open|hot_spot|ground_fault|line_to_line|array_circuit_open|battery_fault|mppt_fault|loose_fastener|foundation_shift|frame_deformation|snow|soiling|cloud|high_temperature|humidity|shading|curtailment|grid_outage|no_data|sensor_stuck|sensor_implausible|clock_shift|input_unused|recurring_outage|late_start|thermal_derating|tracker_stall|degradation|grid_overvoltage|sensor_drift|custom_rule|plant_changed)$/ AND "severity" = 'critical' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags", "fault", "category"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
  - uid: pvsentry-site_cause-warning
    title: site_cause (warning)
    condition: C
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      severity: warning
    annotations:
      summary: '{{ $labels.asset }} at {{ $labels.site }}: {{ $labels.fault }}'
      loss: '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
      action: Open the incident at the desk, which has the site's own advice
      runbook_url: http://localhost:8080/incidents/{{ $labels.incident }}
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") FROM "incident_state" WHERE "fault" !~ /^(inverter_outage|underperformance|string_open|module_short|bypass_diode_open|blocking_diode_short|blocking_diode_open|hot_spot|ground_fault|line_to_line|array_circuit_open|battery_fault|mppt_fault|loose_fastener|foundation_shift|frame_deformation|snow|soiling|cloud|high_temperature|humidity|shading|curtailment|grid_outage|no_data|sensor_stuck|sensor_implausible|clock_shift|input_unused|recurring_outage|late_start|thermal_derating|tracker_stall|degradation|grid_overvoltage|sensor_drift|custom_rule|plant_changed)$/ AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags", "fault", "category"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: D
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: D
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("active") * 0 + last("lost_kwh") FROM "incident_state" WHERE "fault" !~ /^(inverter_outage|underperformance|string_open|module_short|bypass_diode_open|blocking_diode_short|blocking_diode_open|hot_spot|ground_fault|line_to_line|array_circuit_open|battery_fault|mppt_fault|loose_fastener|foundation_shift|frame_deformation|snow|soiling|cloud|high_temperature|humidity|shading|curtailment|grid_outage|no_data|sensor_stuck|sensor_implausible|clock_shift|input_unused|recurring_outage|late_start|thermal_derating|tracker_stall|degradation|grid_overvoltage|sensor_drift|custom_rule|plant_changed)$/ AND "severity" = 'warning' AND $timeFilter GROUP BY "site", "asset", "incident", "owner", "tags", "fault", "category"
        alias: $col
    - refId: E
      datasourceUid: __expr__
      model:
        refId: E
        type: reduce
        expression: D
        reducer: last
        settings:
          mode: dropNN
- orgId: 1
  name: Pipeline
  folder: pvsentry
  interval: 1m
  rules:
  - uid: pvsentry-analytics-stalled
    title: Analytics stalled
    condition: C
    for: 5m
    noDataState: Alerting
    execErrState: Alerting
    isPaused: false
    labels:
      source: pvsentry
      severity: critical
      job: analyze
    annotations:
      summary: 'No analysis of {{ if $labels.site }}{{ $labels.site }}{{ else }}every site{{ end }} for 15 minutes: faults go unseen'
      action: Check that InfluxDB and pvsentry analyze are running, and read their logs
      runbook_url: '{{ externalURL }}d/pvsentry-pipeline'
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT moving_average(count("seconds"), 4) FROM "heartbeat" WHERE "job" = 'analyze' AND $timeFilter GROUP BY time(5m), "site" fill(0)
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: lt
            params:
            - 0.001
  - uid: pvsentry-collector-silent
    title: Collector silent
    condition: C
    for: 5m
    noDataState: Alerting
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      severity: warning
      job: collect
    annotations:
      summary: The collector of {{ if $labels.site }}{{ $labels.site }}{{ else }}every site{{ end }} has been silent for 15 minutes
      action: Check that pvsentry collect is running and can reach InfluxDB
      runbook_url: '{{ externalURL }}d/pvsentry-pipeline'
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 259200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT moving_average(count("spool_readings"), 4) FROM "heartbeat" WHERE "job" = 'collect' AND $timeFilter GROUP BY time(5m), "site" fill(0)
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: lt
            params:
            - 0.001
  - uid: pvsentry-job-failing
    title: Job failing
    condition: C
    for: 10m
    noDataState: OK
    execErrState: KeepLast
    isPaused: false
    labels:
      source: pvsentry
      severity: warning
    annotations:
      summary: The job {{ $labels.job }} of {{ $labels.site }} keeps failing
      action: Read its error on the Pipeline health dashboard
      runbook_url: '{{ externalURL }}d/pvsentry-pipeline'
    data:
    - refId: A
      datasourceUid: pvsentry-influxdb
      relativeTimeRange:
        from: 7200
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: pvsentry-influxdb
        rawQuery: true
        resultFormat: time_series
        query: SELECT last("ok") FROM "heartbeat" WHERE "job" != 'backfill' AND $timeFilter GROUP BY "site", "job"
        alias: $col
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: lt
            params:
            - 1
