# SPDX-License-Identifier: GPL-2.0
groups:
  - name: hotblk
    rules:
      - alert: HotblkDataAtRisk
        expr: hotblk_health == 2
        labels: {severity: critical}
        annotations:
          summary: "Data of {{ $labels.volume }} is at risk or wrong; 'hotblkctl health' says why."
      - alert: HotblkDegraded
        expr: hotblk_health == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.volume }} is degraded; 'hotblkctl health' says why."
      - alert: HotblkHealthUnknown
        expr: hotblk_health == 3 and on(instance, volume) hotblk_active == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.volume }} is active, but its health cannot be told."
      - alert: HotblkDataMissing
        expr: hotblk_pool_lost_bytes > 0
        labels: {severity: critical}
        annotations:
          summary: "No online store has some data of {{ $labels.volume }}."
      - alert: HotblkPoolWithoutController
        expr: hotblk_controller_up{kind="pool"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.volume }} has no controller, so first writes wait."
      - alert: HotblkPoolDegraded
        expr: hotblk_pool_healthy == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.volume }} has too few copies, or no quorum."
      - alert: HotblkPoolFilling
        expr: hotblk_pool_used_bytes > 4 * hotblk_pool_free_bytes
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The stores of {{ $labels.volume }} are over 80% full."
      - alert: HotblkVolumeStopped
        expr: hotblk_active == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.volume }} is not active."
      - alert: HotblkMirrorWithoutController
        expr: hotblk_controller_up{kind="mirror"} == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.volume }} has no controller, so its copies go cold."
      - alert: HotblkDeviceDown
        expr: hotblk_device_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} of {{ $labels.volume }} does not work."
      - alert: HotblkSettingsRefused
        expr: hotblk_settings_refused == 1
        labels: {severity: warning}
        annotations:
          summary: "The settings file of {{ $labels.volume }} is not in force."
      - alert: HotblkEventsDropped
        expr: rate(hotblk_dropped_events_total[5m]) > 0
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "The controller of {{ $labels.volume }} cannot keep up with its events."
      - alert: HotblkMetricsStale
        expr: time() - node_textfile_mtime_seconds{file=~"(.*/)?hotblk.prom"} > 600
        labels: {severity: warning}
        annotations:
          summary: "The metrics of hotblk are over ten minutes old."
