-- Seeded tables in EPSG:2154, with id, a smooth column u, a normal column v and a positive column w.

CREATE FUNCTION normal() RETURNS double precision LANGUAGE sql
RETURN sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random());

-- Uniform on a square of 100 km.
CREATE PROCEDURE make_points(name text, n bigint) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM setseed(0.5);
    EXECUTE format('DROP TABLE IF EXISTS %1$I; CREATE UNLOGGED TABLE %1$I AS
        SELECT id, sin(x / 8000) + cos(y / 11000) + normal() / 2 AS u, normal() AS v, exp(normal() / 2) AS w,
               ST_Point(600000 + x, 6600000 + y, 2154)::geometry(Point, 2154) AS geom
        FROM (SELECT id, random() * 1e5 AS x, random() * 1e5 AS y FROM generate_series(1, %2$s) AS id) AS drawn;
        ANALYZE %1$I', name, n);
END
$$;

-- Rows of bricks of 1,200 m, so that each has six neighbours. A brick has 4 * per_side + 1 vertices.
CREATE PROCEDURE make_polygons(name text, n bigint, per_side integer) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM setseed(0.5);
    EXECUTE format('DROP TABLE IF EXISTS %1$I; CREATE UNLOGGED TABLE %1$I AS
        SELECT id, sin(x / 8000) + cos(y / 11000) + normal() / 2 AS u, normal() AS v, exp(normal() / 2) AS w,
               ST_Segmentize(ST_MakeEnvelope(x, y, x + 1200, y + 1200, 2154), 1200.001 / %4$s)::geometry(Polygon, 2154) AS geom
        FROM generate_series(1, %2$s) AS id,
             LATERAL (SELECT 1200.0 * ((id - 1) %% %3$s) + 600 * ((id - 1) / %3$s %% 2), 6e6 + 1200 * ((id - 1) / %3$s)) AS corner(x, y);
        ANALYZE %1$I', name, n, ceil(sqrt(n))::bigint, per_side);
END
$$;
