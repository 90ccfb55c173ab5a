# A counter appears with its first event, which `increase` would miss. So those rules also look for a new series.
groups:
  - name: tickwarden
    rules:
      - alert: TickwardenDown
        expr: up{job="tickwarden"} == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "The proxy at {{ $labels.instance }} does not answer, so nobody can play." }
      - alert: TickwardenBackendDown
        expr: tickwarden_backend_up == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.backend }} is down. Run `tickwarden doctor`." }
      - alert: TickwardenBackendCrashed
        expr: tickwarden_backend_state{state="crashed"} == 1
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.backend }} stays down after a crash. Run `tickwarden server status`." }
      - alert: TickwardenLag
        expr: tickwarden_lagging == 1
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.backend }} lags. Run `tickwarden chunks`." }
      - alert: TickwardenConsoleDown
        expr: tickwarden_console_up == 0 and on (instance, backend) sum by (instance, backend) (tickwarden_players) > 0 and on (instance, backend) tickwarden_console_commands_total
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.backend }} has players but no console, so rules only report. Run `tickwarden doctor`." }
      - alert: TickwardenTaskFailed
        expr: increase(tickwarden_task_panics_total[15m]) > 0 or (tickwarden_task_panics_total > 0 unless tickwarden_task_panics_total offset 15m)
        labels: { severity: warning }
        annotations: { summary: "A bug ended the task {{ $labels.task }}. Run `tickwarden status`, and please report it." }
      - alert: TickwardenLeverFailed
        expr: tickwarden_lever_up == 0
        labels: { severity: warning }
        annotations: { summary: "The lever {{ $labels.lever }} does not work on {{ $labels.backend }}. Run `tickwarden selftest`." }
      - alert: TickwardenLagMachine
        expr: increase(tickwarden_redstone_alerts_total[10m]) > 0 or (tickwarden_redstone_alerts_total unless tickwarden_redstone_alerts_total offset 10m)
        labels: { severity: info }
        annotations: { summary: "{{ $labels.backend }} has a lag machine. Run `tickwarden redstone`." }
      - alert: TickwardenBackupFailed
        expr: increase(tickwarden_backups_total{outcome="failed"}[1h]) > 0 or (tickwarden_backups_total{outcome="failed"} unless tickwarden_backups_total{outcome="failed"} offset 1h)
        labels: { severity: critical }
        annotations: { summary: "A backup of {{ $labels.backend }} failed. Run `tickwarden audit backup`." }
      - alert: TickwardenBackupOld
        expr: time() - tickwarden_backup_success_timestamp_seconds > 2 * 86400
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.backend }} has had no backup for two days." }
      - alert: TickwardenConfigRefused
        expr: increase(tickwarden_config_reloads_total{outcome="refused"}[10m]) > 0 or (tickwarden_config_reloads_total{outcome="refused"} unless tickwarden_config_reloads_total{outcome="refused"} offset 10m)
        labels: { severity: warning }
        annotations: { summary: "The config file had an error, and the old one stayed in force. Run `tickwarden check`." }
      - alert: TickwardenTokenGuessing
        expr: increase(tickwarden_admin_refusals_total{reason="wrong_token"}[15m]) > 30
        labels: { severity: warning }
        annotations: { summary: "Somebody keeps sending wrong tokens to the admin address. The proxy's log has their address." }
