# The quarterly schedule on one machine. docs/production.md says how to start it.
name: thiele

x-thiele: &thiele
  image: thiele
  build: { context: .., dockerfile: deploy/Dockerfile }
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to letters and digits}
    volumes: ["postgres:/var/lib/postgresql/data"]
    networks: [database]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect]
      interval: 5s
      retries: 24

  prefect:
    <<: *thiele
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${POSTGRES_PASSWORD}@postgres/prefect
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_LOGIN:?set it to name:password}
      PREFECT_SERVER_UI_API_URL: /api
    ports: ["127.0.0.1:4200:4200"]
    networks: [database, default]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:4200/api/health').raise_for_status()"]
      interval: 10s
      retries: 18

  # Whoever reaches a Dask scheduler can run code on its workers, so its network has no way in or out.
  scheduler:
    <<: *thiele
    command: [dask, scheduler, --port, "8786", --no-dashboard]
    networks: [dask]

  worker:
    <<: *thiele
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 2GiB, --no-dashboard]
    networks: [dask]
    depends_on: [scheduler]
    deploy:
      replicas: ${THIELE_WORKERS:-2}

  schedule:
    <<: *thiele
    command: [thiele, serve, schedule.toml, --scheduler, "tcp://scheduler:8786"]
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: ${PREFECT_LOGIN}
    volumes: ["${THIELE_DATA:?set it to the folder that holds schedule.toml}:/data"]
    networks: [dask, default]
    stop_grace_period: 30s
    depends_on:
      prefect: { condition: service_healthy }
      worker: { condition: service_started }

networks:
  database: { internal: true }
  dask: { internal: true }

volumes:
  postgres:
