# A group's server; see docs/group.md. Put POSTGRES_PASSWORD and REDIS_PASSWORD in .env first.
name: rollforward

x-rollforward: &rollforward
  build: .
  init: true
  environment:
    ROLLFORWARD_DATABASE_URL: postgresql://rollforward:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/rollforward
    ROLLFORWARD_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
    ROLLFORWARD_PUBLIC_URL: ${ROLLFORWARD_PUBLIC_URL:-}
    ROLLFORWARD_CORES: ${ROLLFORWARD_CORES:-}
    FORWARDED_ALLOW_IPS: ${NETWORK:-172.29.84}.1 # The host's proxy comes in through the gateway.
    ROLLFORWARD_API_PROCESSES: "2"
    ROLLFORWARD_LOG_FORMAT: json
  volumes:
    - data:/data

x-after-migration: &after-migration
  migrate:
    condition: service_completed_successfully
  redis:
    condition: service_healthy

services:
  api:
    <<: *rollforward
    command: [rollforward, serve, --no-worker, --host, 0.0.0.0, --port, "8000"]
    ports:
      - 127.0.0.1:8000:8000
    depends_on: *after-migration
    restart: unless-stopped
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:8000/api/v1/health")
      start_period: 60s

  worker:
    <<: *rollforward
    command: [rollforward, worker]
    shm_size: 1gb # Ranks talk through shared memory.
    stop_grace_period: 30s
    depends_on: *after-migration
    restart: unless-stopped
    healthcheck:
      test: [CMD, rollforward, worker, --check]
      start_period: 60s

  migrate:
    <<: *rollforward
    command: [rollforward, migrate]
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:15
    user: postgres
    environment:
      POSTGRES_USER: rollforward
      POSTGRES_DB: rollforward
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    restart: unless-stopped
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, rollforward]
      interval: 5s

  redis:
    image: redis:7
    user: redis
    # It only rings a doorbell, so it keeps nothing.
    command: [redis-server, --bind, 0.0.0.0, --port, "6379", --save, "", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    restart: unless-stopped
    healthcheck:
      test: [CMD, redis-cli, -e, -p, "6379", ping]
      interval: 5s

networks:
  default:
    ipam:
      config:
        - subnet: ${NETWORK:-172.29.84}.0/24
          gateway: ${NETWORK:-172.29.84}.1

volumes:
  data:
  postgres:
