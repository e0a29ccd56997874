# SPDX-License-Identifier: GPL-2.0
rule_files: [../../ctl/install/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'hotblk_health{volume="bad"}', values: 0 2x60}
      - {series: 'hotblk_health{volume="degraded"}', values: 1x60}
      - {series: 'hotblk_health{volume="loading"}', values: 3x60}
      - {series: 'hotblk_active{volume="loading"}', values: 1x60}
      - {series: 'hotblk_health{volume="good"}', values: 3 1 1 0x60}
      - {series: 'hotblk_pool_lost_bytes{volume="bad"}', values: 0 4096x60}
      - {series: 'hotblk_pool_lost_bytes{volume="good"}', values: 0x60}
      - {series: 'hotblk_controller_up{volume="bad",kind="pool"}', values: 1 0x60}
      - {series: 'hotblk_controller_up{volume="bad",kind="mirror"}', values: 1 0x60}
      - {series: 'hotblk_controller_up{volume="good",kind="pool"}', values: 1 0 1x60}
      - {series: 'hotblk_pool_healthy{volume="bad"}', values: 1 0x60}
      - {series: 'hotblk_pool_healthy{volume="good"}', values: 1 0 0 1x60}
      - {series: 'hotblk_pool_used_bytes{volume="bad"}', values: 81x60}
      - {series: 'hotblk_pool_free_bytes{volume="bad"}', values: 19x60}
      - {series: 'hotblk_pool_used_bytes{volume="good"}', values: 79x60}
      - {series: 'hotblk_pool_free_bytes{volume="good"}', values: 21x60}
      - {series: 'hotblk_active{volume="bad"}', values: 0x60}
      - {series: 'hotblk_active{volume="good"}', values: 0 1x60}
      - {series: 'hotblk_device_up{volume="bad"}', values: 0x60}
      - {series: 'hotblk_device_up{volume="good"}', values: 1x60}
      - {series: 'hotblk_settings_refused{volume="bad"}', values: 0 1x60}
      - {series: 'hotblk_settings_refused{volume="good"}', values: 0x60}
      - {series: 'hotblk_dropped_events_total{volume="bad"}', values: 0+9x60}
      - {series: 'hotblk_dropped_events_total{volume="good"}', values: 0 9x60}
      - {series: 'node_textfile_mtime_seconds{volume="bad",file="/a/hotblk.prom"}', values: 0x60}
      - {series: 'node_textfile_mtime_seconds{volume="good",file="/b/hotblk.prom"}', values: 0+60x60}
    promql_expr_test:
      - expr: sum by (alertname, volume) (ALERTS{alertstate="firing"})
        eval_time: 0m
        exp_samples: []
      - expr: sum by (alertname, volume) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="HotblkDataAtRisk",volume="bad"}', value: 1}
          - {labels: '{alertname="HotblkDataMissing",volume="bad"}', value: 1}
          - {labels: '{alertname="HotblkPoolWithoutController",volume="bad"}', value: 1}
          - {labels: '{alertname="HotblkSettingsRefused",volume="bad"}', value: 1}
      - expr: sum by (alertname, volume) (ALERTS{alertstate="firing"})
        eval_time: 50m
        exp_samples:
          - {labels: '{alertname="HotblkDataAtRisk",volume="bad"}', value: 1}
          - {labels: '{alertname="HotblkDataMissing",volume="bad"}', value: 1}
          - {labels: '{alertname="HotblkPoolWithoutController",volume="bad"}', value: 1}
          - {labels: '{alertname="HotblkSettingsRefused",volume="bad"}', value: 1}
          - {labels: '{alertname="HotblkPoolDegraded",volume="bad"}', value: 1}
          - {labels: '{alertname="HotblkPoolFilling",volume="bad"}', value: 1}
          - {labels: '{alertname="HotblkVolumeStopped",volume="bad"}', value: 1}
          - {labels: '{alertname="HotblkMirrorWithoutController",volume="bad"}', value: 1}
          - {labels: '{alertname="HotblkDeviceDown",volume="bad"}', value: 1}
          - {labels: '{alertname="HotblkEventsDropped",volume="bad"}', value: 1}
          - {labels: '{alertname="HotblkMetricsStale",volume="bad"}', value: 1}
          - {labels: '{alertname="HotblkDegraded",volume="degraded"}', value: 1}
          - {labels: '{alertname="HotblkHealthUnknown",volume="loading"}', value: 1}
