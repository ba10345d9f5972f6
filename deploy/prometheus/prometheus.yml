global:
  scrape_interval: 15s
  evaluation_interval: 30s

rule_files: [alerts.yml, quality.yml]

# The host names are those of docker-compose.yml.
scrape_configs:
  - job_name: turnfill
    static_configs:
      - targets: ["daemon:9464"]

  # The name resolves to every replica, so workers are found as they are scaled.
  - job_name: turnfill-workers
    dns_sd_configs:
      - names: [worker]
        type: A
        port: 9465
        refresh_interval: 15s
