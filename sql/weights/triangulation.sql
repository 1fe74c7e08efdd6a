-- id, x and y on a plane. The stereographic projection keeps circles, so its Delaunay graph is that of the sphere.
CREATE OR REPLACE FUNCTION spatialdb_private.flatten_places(places text, srid integer)
RETURNS text LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT materialise(format(CASE WHEN is_longitude_latitude(srid) THEN
        'WITH centre AS (
             SELECT atan2(y, x) AS lon0, atan2(z, sqrt(x * x + y * y)) AS lat0
             FROM (SELECT sum(ST_X(place)::numeric), sum(ST_Y(place)::numeric), sum(ST_Z(place)::numeric) FROM %1$s) AS total(x, y, z))
         SELECT id, scale * cos(lat) * sin(lon) AS x, scale * (cos(lat0) * sin(lat) - sin(lat0) * cos(lat) * cos(lon)) AS y
         FROM %1$s, centre,
              LATERAL (SELECT atan2(ST_Y(place), ST_X(place)) - lon0,
                              atan2(ST_Z(place), sqrt(ST_X(place) ^ 2 + ST_Y(place) ^ 2))) AS angles(lon, lat),
              LATERAL (SELECT 12742000 / (1 + 1e-12 + sin(lat0) * sin(lat) + cos(lat0) * cos(lat) * cos(lon))) AS factor(scale)'
        ELSE 'SELECT id, ST_X(place) AS x, ST_Y(place) AS y FROM %1$s' END, places))
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.delaunay_edges(places text, srid integer)
RETURNS text LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    flat text := flatten_places(places, srid);
    stacked text := examples(format('SELECT id FROM (SELECT id, count(*) OVER (PARTITION BY x, y) FROM %s) AS piles WHERE count > 1', flat), 'unit');
BEGIN
    IF stacked IS NOT NULL THEN
        PERFORM fail('SD003', format('%s share a location, so they cannot be triangulated', stacked),
                     'Merge them, or use rule knn or radius.');
    END IF;
    RETURN materialise(format(
        'WITH edges AS MATERIALIZED (
             SELECT ST_X(ST_StartPoint(geom)) AS x1, ST_Y(ST_StartPoint(geom)) AS y1,
                    ST_X(ST_EndPoint(geom)) AS x2, ST_Y(ST_EndPoint(geom)) AS y2
             FROM ST_Dump((SELECT ST_DelaunayTriangles(ST_Collect(ST_Point(x, y) ORDER BY x, y), 0, 1) FROM %1$s)))
         SELECT a.id AS focal, b.id AS neighbour
         FROM edges JOIN %1$s AS a ON (a.x, a.y) = (x1, y1) JOIN %1$s AS b ON (b.x, b.y) = (x2, y2)', flat));
END
$$;

-- The Delaunay graph and its subgraphs. Gabriel: no third point in or on the circle that has the edge as diameter.
-- Relative: no third point nearer to both ends than they are to each other. Influence: the circles that reach
-- each end's nearest neighbour cross.
CREATE OR REPLACE FUNCTION spatialdb_private.triangulated_pairs(places text, plan jsonb, rule text)
RETURNS text LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    srid integer := plan ->> 'srid';
    edges text := delaunay_edges(places, srid);
    no_third_point text := 'NOT EXISTS (SELECT FROM %1$s AS c WHERE c.id <> a.id AND c.id <> b.id
                                        AND ST_DWithin(c.place, a.place, a.place <-> b.place) AND ';
BEGIN
    IF rule <> 'delaunay' THEN
        edges := materialise(format(for_places(
            'SELECT focal, neighbour FROM %2$s JOIN %1$s AS a ON a.id = focal JOIN %1$s AS b ON b.id = neighbour ' || CASE rule
                WHEN 'gabriel' THEN 'WHERE ' || no_third_point
                    || 'sqrt((a.place <-> c.place) ^ 2 + (b.place <-> c.place) ^ 2) <= (a.place <-> b.place) + %3$s OFFSET 0)'
                WHEN 'relative' THEN 'WHERE ' || no_third_point
                    || 'greatest(a.place <-> c.place, b.place <-> c.place) < (a.place <-> b.place) - %3$s OFFSET 0)'
                ELSE 'JOIN %4$s AS ra ON ra.id = a.id JOIN %4$s AS rb ON rb.id = b.id WHERE %5$s < ra.distance + rb.distance - %3$s'
            END, srid),
            places, edges, place_slack(plan), CASE rule WHEN 'influence' THEN nearest_distances(places, srid) END,
            ground_distance('a.point', 'b.point', srid)));
    END IF;
    RETURN format('(SELECT focal, neighbour FROM %1$s UNION ALL SELECT neighbour, focal FROM %1$s) AS pairs', edges);
END
$$;
