# The alerts expect this job's name.
scrape_configs:
  - job_name: tickwarden
    scrape_interval: 15s
    static_configs:
      - targets: ["127.0.0.1:9225"]

rule_files:
  - alerts.yml
