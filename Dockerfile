FROM postgres:15-bookworm AS database
RUN apt-get update \
    && apt-get install -y --no-install-recommends postgresql-15-postgis-3 postgresql-15-postgis-3-scripts postgresql-15-cron \
    && rm -rf /var/lib/apt/lists/*
COPY sql/container.sql /docker-entrypoint-initdb.d/

FROM python:3.11-slim-bookworm AS worker
COPY requirements.txt /source/
RUN pip install --no-cache-dir -r /source/requirements.txt
COPY . /source
RUN pip install --no-cache-dir --no-deps /source && useradd --create-home spatialdb
USER spatialdb
ENTRYPOINT ["spatialdb"]
