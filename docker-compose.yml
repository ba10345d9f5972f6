# One station with its broker, workers and monitoring. docs/deploy.md lists the variables.

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "5"}

x-turnfill: &turnfill
  <<: *confined
  build: {context: ., dockerfile: deploy/Dockerfile}
  user: ${RUN_AS:-1000:1000}
  init: true
  read_only: true
  tmpfs: [/tmp]
  stop_grace_period: 30s
  depends_on:
    redis: {condition: service_healthy}

x-broker: &broker
  TURNFILL_BROKER: redis://:${REDIS_PASSWORD:?set it to letters and digits}@redis:6379/0

x-results: &results
  type: bind
  source: ${OUT:?set it to the folder for the results}
  target: /results
  # A share that is mounted again in or below the source then shows in the container too.
  bind: &follows_mounts {propagation: "${PROPAGATION:-rslave}"}

x-check: &check
  interval: 15s
  timeout: 10s
  retries: 3
  start_period: 120s

services:
  redis:
    <<: *confined
    image: redis:7.2-alpine
    user: redis
    read_only: true
    # Nothing is saved: the daemon's ledger is the record, and fills an empty broker again.
    command: [sh, -c, 'exec redis-server --save "" --requirepass "$$REDISCLI_AUTH"']
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it to letters and digits}
    networks: [broker]
    healthcheck:
      <<: *check
      interval: 5s
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]

  daemon:
    <<: *turnfill
    command:
      - watch
      - /inbox/${INBOX_SUBFOLDER:-}
      - --out=/results/${OUT_SUBFOLDER:-}
      - --state=/state
    environment:
      <<: *broker
      TURNFILL_STATION: ${STATION:-station}
      TURNFILL_POLL: ${POLL:-false}
      TURNFILL_SETTLE: ${SETTLE:-1}
      TURNFILL_SIDECAR_WAIT: ${SIDECAR_WAIT:-30}
      TURNFILL_SECURE_LIMIT: ${SECURE_LIMIT:-2000}
    volumes:
      - type: bind
        source: ${INBOX:?set it to the folder that the station exports to}
        target: /inbox
        read_only: true
        bind: *follows_mounts
      - *results
      - state:/state
      - cache:/cache
    networks: [broker, monitoring]
    ports: ["${LISTEN:-127.0.0.1}:9464:9464"]
    healthcheck:
      <<: *check
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/healthz')"]

  # One core a container: docker compose up --detach --scale worker=4
  worker:
    <<: *turnfill
    command: [worker, --workers, "1"]
    environment: *broker
    volumes:
      - *results
      - cache:/cache
    networks: [broker, monitoring]
    healthcheck:
      <<: *check
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9465/healthz')"]

  prometheus:
    <<: *confined
    image: prom/prometheus:v2.53.3
    user: nobody
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    networks: [monitoring]
    ports: ["127.0.0.1:9090:9090"]
    healthcheck:
      <<: *check
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9090/-/ready"]

  grafana:
    <<: *confined
    image: grafana/grafana:11.6.0
    user: "472"
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it to the password for Grafana's admin}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/turnfill.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    networks: [monitoring]
    ports: ["${LISTEN:-127.0.0.1}:3000:3000"]
    depends_on: [prometheus]
    healthcheck:
      <<: *check
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]

networks:
  broker: {internal: true}
  monitoring: {}

volumes:
  state: {}
  cache: {}
  prometheus: {}
  grafana: {}
