-- Run once by the database container, through psql. The workers get a login with no right on any user table.
\getenv worker_password WORKER_PASSWORD
CREATE EXTENSION IF NOT EXISTS postgis;
CREATE EXTENSION IF NOT EXISTS pg_cron;
CREATE ROLE spatialdb_worker NOLOGIN;
CREATE ROLE worker LOGIN PASSWORD :'worker_password' IN ROLE spatialdb_worker;
