# One image for every role, so that client and workers always have the same code. From the repository's root:
#   docker build -f deploy/Dockerfile -t thiele .
FROM python:3.11-slim-bookworm AS build
RUN pip install --no-cache-dir uv==0.13.15
ENV UV_PROJECT_ENVIRONMENT=/opt/thiele UV_PYTHON_DOWNLOADS=never UV_NO_CACHE=1
WORKDIR /source
COPY pyproject.toml uv.lock README.md LICENSE ./
RUN uv sync --locked --no-dev --extra s3 --no-install-project
COPY . .
RUN uv sync --locked --no-dev --extra s3 --no-editable

FROM python:3.11-slim-bookworm
RUN useradd --create-home --uid 1000 thiele && install -d -o thiele /data
COPY --from=build /opt/thiele /opt/thiele
ENV PATH=/opt/thiele/bin:$PATH \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/home/thiele/ui
USER 1000
WORKDIR /data
CMD ["thiele", "--help"]
