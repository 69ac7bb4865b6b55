# First run: see "Docker Compose" in docs/operations.md.
name: evofolio

x-evofolio: &evofolio
  build: .
  init: true
  # Any further EVOFOLIO_* settings go there, beside the password.
  env_file:
    - path: .env
      required: false
  environment:
    EVOFOLIO_DATABASE_URL: postgresql://evofolio:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/evofolio
    EVOFOLIO_BROKER_URL: redis://redis:6379/0
    EVOFOLIO_ALIVE_FILE: /tmp/worker-alive

x-after-migration: &after-migration
  migrate:
    condition: service_completed_successfully
  redis:
    condition: service_healthy

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: evofolio
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      POSTGRES_DB: evofolio
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP: while the image sets itself up, a temporary server answers on the socket.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "evofolio"]
      interval: 2s
      retries: 30

  redis:
    image: redis:8
    restart: unless-stopped
    # Postgres owns the jobs, so the broker has nothing to save.
    command: ["redis-server", "--save", "", "--appendonly", "no"]
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 2s
      retries: 30

  migrate:
    <<: *evofolio
    command: ["evofolio", "migrate"]
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *evofolio
    command: ["evofolio", "api", "--host", "0.0.0.0", "--port", "8000"]
    restart: unless-stopped
    depends_on: *after-migration
    ports:
      - "127.0.0.1:8000:8000"
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 5s
      timeout: 5s
      start_period: 30s

  worker:
    <<: *evofolio
    # One core a container: scale with `docker compose up --scale worker=N`.
    command: ["evofolio", "worker", "--processes", "1"]
    restart: unless-stopped
    depends_on: *after-migration
    # Keep it 10 s above EVOFOLIO_DRAIN_SECONDS, so that unfinished jobs are handed back.
    stop_grace_period: 20s
    volumes:
      - kernels:/var/cache/evofolio
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import os, sys, time; sys.exit(time.time() - os.stat(os.environ['EVOFOLIO_ALIVE_FILE']).st_mtime > 30)
      interval: 10s
      timeout: 5s
      # The first start compiles the solver.
      start_period: 10m

volumes:
  postgres:
  kernels:
