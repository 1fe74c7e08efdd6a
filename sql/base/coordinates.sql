CREATE OR REPLACE FUNCTION spatialdb_private.postgis_schema()
RETURNS text LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT extnamespace::regnamespace::text FROM pg_extension WHERE extname = 'postgis'
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.proj_text(srid integer)
RETURNS text LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT coalesce((SELECT s.proj4text FROM spatial_ref_sys AS s WHERE s.srid = proj_text.srid), '')
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.is_longitude_latitude(srid integer)
RETURNS boolean LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT proj_text(srid) ~ '\+proj=(longlat|latlong)'
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.metres_per_unit(srid integer)
RETURNS double precision LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT coalesce(substring(proj FROM '\+to_meter=([0-9.e+-]+)')::float8,
                    CASE substring(proj FROM '\+units=(\S+)')
                        WHEN 'us-ft' THEN 1200 / 3937::float8 WHEN 'ft' THEN 0.3048 WHEN 'km' THEN 1000
                        WHEN 'yd' THEN 0.9144 WHEN 'link' THEN 0.201168 WHEN 'ch' THEN 20.1168 ELSE 1 END)
    FROM proj_text(srid) AS proj
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.distance_warning(srid integer)
RETURNS text LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT format('SRID %s is a Mercator projection, which stretches distances away from the equator: '
                  'transform the source to a local projection or to longitude and latitude.', srid)
    WHERE proj_text(srid) ~ '\+proj=(web)?merc\M'
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.as_geography(shape text, srid integer)
RETURNS text LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT format(CASE srid WHEN 4326 THEN '%s::geography' ELSE 'ST_Transform(%s, 4326)::geography' END, shape)
$$;

-- An expression for the distance in metres between two geometries.
CREATE OR REPLACE FUNCTION spatialdb_private.ground_distance(a text, b text, srid integer)
RETURNS text LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT CASE WHEN is_longitude_latitude(srid) THEN format('ST_Distance(%s, %s)', as_geography(a, srid), as_geography(b, srid))
                ELSE format('(ST_Distance(%s, %s) * %s)', a, b, metres_per_unit(srid)) END
$$;

-- An expression for a point in metres. Longitude and latitude become Earth-centred x, y and z on WGS 84, where a
-- straight line ranks neighbours as the ground does, at the poles and across the antimeridian too.
CREATE OR REPLACE FUNCTION spatialdb_private.metric_place(point text, srid integer)
RETURNS text LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT CASE WHEN is_longitude_latitude(srid) THEN format(
                    '(SELECT ST_MakePoint(n * cosd(lat) * cosd(lon), n * cosd(lat) * sind(lon), n * (1 - 0.00669437999014) * sind(lat))
                      FROM (SELECT ST_X(p), ST_Y(p), 6378137 / sqrt(1 - 0.00669437999014 * sind(ST_Y(p)) ^ 2)
                            FROM ST_Transform(%s, 4326) AS p) AS angles(lon, lat, n))', point)
                WHEN metres_per_unit(srid) = 1 THEN point
                ELSE format('ST_Scale(%1$s, %2$s, %2$s)', point, metres_per_unit(srid)) END
$$;
