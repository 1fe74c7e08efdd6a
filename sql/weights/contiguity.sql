-- Distances that differ by less than this many units are equal but for rounding.
CREATE OR REPLACE FUNCTION spatialdb_private.rounding_slack(plan jsonb)
RETURNS double precision LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT 1e-14 * max(abs(bound::float8)) FROM jsonb_array_elements_text(plan -> 'extent') AS bound
$$;

-- The tolerance in the units of the coordinates. For degrees it errs on the wide side; exact tests follow.
CREATE OR REPLACE FUNCTION spatialdb_private.reach_of(plan jsonb, tolerance double precision)
RETURNS double precision LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT rounding_slack(plan) + coalesce(tolerance, 0) / CASE
        WHEN is_longitude_latitude((plan ->> 'srid')::integer)
        THEN 110000 * cosd(least(89.9, greatest(abs((plan #>> '{extent,1}')::float8), abs((plan #>> '{extent,3}')::float8))))
        ELSE metres_per_unit((plan ->> 'srid')::integer) END
$$;

-- The lines that two shapes' outlines have in common, once snapped together.
CREATE OR REPLACE FUNCTION spatialdb_private.shared_border(a geometry, b geometry, reach double precision)
RETURNS geometry LANGUAGE sql IMMUTABLE PARALLEL SAFE COST 10000 SET search_path FROM CURRENT AS $$
    SELECT ST_CollectionExtract(ST_Intersection(snapped, ST_Snap(ST_Boundary(b), snapped, reach)), 2)
    FROM ST_Snap(ST_Boundary(a), ST_Boundary(b), reach) AS snapped
$$;

-- Repairs invalid shapes in place, and returns a warning that names them.
CREATE OR REPLACE FUNCTION spatialdb_private.repair_shapes(shapes text)
RETURNS text LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    invalid text := materialise(format('SELECT id FROM %s WHERE NOT ST_IsValid(geom, 0)', shapes));
BEGIN
    EXECUTE format('UPDATE %s SET geom = coalesce(nullif(ST_CollectionExtract(ST_MakeValid(geom), 3), ST_GeomFromText(''POLYGON EMPTY'', ST_SRID(geom))),
                                                  ST_MakeValid(geom))
                    WHERE id IN (TABLE %s)', shapes, invalid);
    RETURN 'Invalid, and repaired for this graph only: ' || examples('TABLE ' || invalid, 'shape') || '.';
END
$$;

-- Each pair in contact, once, with its DE-9IM matrix if `relate` asks for it. The tests run from cheap to dear:
-- on the French communes, 98% of contacts show at a corner of one of the two shapes.
CREATE OR REPLACE FUNCTION spatialdb_private.contacts(plan jsonb, tolerance double precision, relate boolean)
RETURNS text LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    srid integer := plan ->> 'srid';
    reach double precision := reach_of(plan, tolerance);
    outlines text := materialise(format(
        'SELECT id, geom, ST_Points(ST_Simplify(geom, (ST_XMax(geom) - ST_XMin(geom)) / 4, true)) AS corners FROM %s',
        staged((plan ->> 'staging')::bigint)));
BEGIN
    PERFORM index_for_search(outlines, 'geom');
    RETURN materialise(format(
        'SELECT a.id AS focal, b.id AS neighbour, %2$s AS matrix
         FROM %1$s AS a JOIN %1$s AS b ON b.geom && ST_Expand(a.geom, %3$s) AND a.id < b.id
         WHERE CASE WHEN _ST_DWithin(a.corners, b.geom, %3$s) THEN %5$s
                    WHEN _ST_DWithin(b.corners, a.geom, %3$s) THEN %5$s
                    WHEN _ST_Intersects(a.geom, b.geom) THEN true
                    WHEN _ST_DWithin(ST_ClipByBox2D(a.geom, ST_Expand(box2d(b.geom), %4$s)),
                                     ST_ClipByBox2D(b.geom, ST_Expand(box2d(a.geom), %4$s)), %3$s) THEN %5$s
                    ELSE false END',
        outlines, CASE WHEN relate THEN 'ST_Relate(a.geom, b.geom)' ELSE 'NULL::text' END, reach,
        2 * reach + 1e6 * rounding_slack(plan),
        CASE WHEN tolerance > 0 AND is_longitude_latitude(srid)
             THEN format('%s <= %s', ground_distance('a.geom', 'b.geom', srid), tolerance) ELSE 'true' END));
END
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.contiguous_pairs(plan jsonb, options jsonb, OUT pairs text, OUT warnings text[])
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    shapes text := staged((plan ->> 'staging')::bigint);
    rule text := options ->> 'rule';
    tolerance double precision := options ->> 'tolerance';
    relate boolean := rule <> 'queen' OR coalesce((options ->> 'check_overlaps')::boolean, (plan ->> 'rows')::bigint <= 20000);
    flat text := CASE WHEN plan ->> 'shape' NOT LIKE '%POLYGON' THEN rows_where(plan, 'GeometryType(geom) NOT LIKE ''%POLYGON''') END;
    touching text;
BEGIN
    IF flat IS NOT NULL THEN
        PERFORM fail('SD003', format('rule %L needs polygons, but source has %s with another shape', rule, flat),
                     'For points use knn, radius or delaunay; for collections, ST_CollectionExtract(geom, 3).');
    END IF;
    warnings := ARRAY[repair_shapes(shapes)];
    touching := contacts(plan, tolerance, relate);
    warnings := warnings || ('Overlapping, and taken as neighbours: ' || examples(
        format('SELECT focal || '' and '' || neighbour FROM %s WHERE matrix LIKE ''2%%''', touching), 'pair') || '.');
    IF rule <> 'queen' THEN
        touching := materialise(format(
            'SELECT focal, neighbour FROM %1$s JOIN %2$s AS a ON a.id = focal JOIN %2$s AS b ON b.id = neighbour
             WHERE %3$L = CASE WHEN matrix LIKE ''2%%'' OR matrix LIKE ''____1%%'' THEN true
                               ELSE ST_Length(shared_border(a.geom, b.geom, %4$s)) > %4$s END',
            touching, shapes, rule = 'rook', reach_of(plan, tolerance)));
    END IF;
    pairs := format('(SELECT focal, neighbour FROM %1$s UNION ALL SELECT neighbour, focal FROM %1$s) AS pairs', touching);
END
$$;
