# Put POSTGRES_PASSWORD and WORKER_PASSWORD in .env, then: docker compose up --scale worker=3
services:
  database:
    build: {context: ., target: database}
    command: postgres -c shared_preload_libraries=pg_cron -c cron.database_name=spatialdb -c cron.use_background_workers=on
    environment:
      POSTGRES_DB: spatialdb
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
      WORKER_PASSWORD: ${WORKER_PASSWORD:?set WORKER_PASSWORD in .env}
    ports: ["127.0.0.1:${POSTGRES_PORT:-5433}:5432"]
    volumes: ["data:/var/lib/postgresql/data"]
    shm_size: 1gb
    # Over TCP, because the server that runs the first-start scripts listens on its socket alone.
    healthcheck: {test: pg_isready -h 127.0.0.1 -U postgres -d spatialdb, interval: 2s, retries: 60}
    restart: unless-stopped

  migrate:
    build: {context: ., target: worker}
    command: migrate
    environment:
      SPATIALDB_URL: postgresql://postgres@database/spatialdb
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    depends_on:
      database: {condition: service_healthy}

  worker:
    build: {context: ., target: worker}
    command: worker
    environment:
      SPATIALDB_URL: postgresql://worker@database/spatialdb
      PGPASSWORD: ${WORKER_PASSWORD:?set WORKER_PASSWORD in .env}
    depends_on:
      migrate: {condition: service_completed_successfully}
    init: true
    stop_grace_period: 10m
    restart: unless-stopped

volumes:
  data:
