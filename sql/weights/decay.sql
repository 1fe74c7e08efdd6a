-- PostgreSQL raises an error where an exponential underflows.
CREATE OR REPLACE FUNCTION spatialdb_private.fading(exponent text)
RETURNS text LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT format('CASE WHEN %1$s < 300 THEN exp(-(%1$s)) ELSE 0 END', exponent)
$$;

-- The raw weight as an expression of distance, border, perimeter and u, the distance in bandwidths.
CREATE OR REPLACE FUNCTION spatialdb_private.decay_formula(options jsonb)
RETURNS text LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT CASE options ->> 'decay'
        WHEN 'none' THEN '1'
        WHEN 'inverse' THEN format('distance ^ -%s', power)
        WHEN 'exponential' THEN fading(format('%s * distance / %s', power, coalesce((options ->> 'bandwidth')::float8, 1)))
        WHEN 'border' THEN 'border'
        WHEN 'border_share' THEN 'border / perimeter'
        WHEN 'gravity' THEN format('(border / perimeter) ^ %s / distance ^ %s', coalesce((options ->> 'border_power')::float8, 1), power)
        WHEN 'gaussian' THEN fading('u * u / 2')
        WHEN 'uniform' THEN '(u <= 1)::integer'
        WHEN 'triangular' THEN 'greatest(1 - u, 0)'
        WHEN 'epanechnikov' THEN 'greatest(1 - u ^ 2, 0)'
        WHEN 'tricube' THEN 'greatest(1 - u ^ 3, 0) ^ 3'
        ELSE 'greatest(1 - u ^ 2, 0) ^ 2' END
    FROM coalesce((options ->> 'power')::float8, 1) AS power
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.ground_length(line text, srid integer)
RETURNS text LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT CASE WHEN is_longitude_latitude(srid) THEN format('ST_Length(%s)', as_geography(line, srid))
                ELSE format('ST_Length(%s) * %s', line, metres_per_unit(srid)) END
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.measure_pairs(pairs text, units text, plan jsonb, options jsonb)
RETURNS text LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT materialise(format(
        'SELECT focal, neighbour, distance %1$s FROM %2$s JOIN %3$s AS a ON a.id = focal JOIN %3$s AS b ON b.id = neighbour %4$s,
         LATERAL (SELECT %5$s AS distance) AS measured WHERE %6$s',
        CASE WHEN on_borders THEN format(', %s AS border, %s AS perimeter',
            ground_length(format('shared_border(sa.geom, sb.geom, %s)', reach_of(plan, (options ->> 'tolerance')::float8)), srid),
            ground_length('ST_Boundary(sa.geom)', srid)) END,
        pairs, units,
        CASE WHEN on_borders THEN format('JOIN %1$s AS sa ON sa.id = focal JOIN %1$s AS sb ON sb.id = neighbour',
                                         staged((plan ->> 'staging')::bigint)) END,
        ground_distance('a.point', 'b.point', srid),
        coalesce('distance <= ' || (options ->> 'cutoff')::float8 + place_slack(plan), 'true')))
    FROM (SELECT (plan ->> 'srid')::integer, options ->> 'decay' IN ('border', 'border_share', 'gravity')) AS given(srid, on_borders)
$$;

-- An adaptive bandwidth is a shade over the longest link, as in libpysal, so that the farthest neighbour keeps a weight.
CREATE OR REPLACE FUNCTION spatialdb_private.decayed_links(pairs text, units text, plan jsonb, options jsonb)
RETURNS text LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    measured text := measure_pairs(pairs, units, plan, options);
    stacked text := CASE WHEN options ->> 'decay' IN ('inverse', 'gravity')
                         THEN examples(format('SELECT DISTINCT focal FROM %s WHERE distance = 0', measured), 'unit') END;
BEGIN
    IF stacked IS NOT NULL THEN
        PERFORM fail('SD003', format('%s share a location with a neighbour, so 1/distance is infinite', stacked),
                     'Merge the duplicates, or use an exponential or kernel decay.');
    END IF;
    RETURN materialise(format(
        'SELECT focal, neighbour, (%s)::float8 AS weight FROM (SELECT *, coalesce(distance / %s, 0) AS u FROM %s) AS scaled',
        decay_formula(options),
        coalesce((options ->> 'bandwidth')::float8::text, 'nullif(1.0000001 * max(distance) OVER (PARTITION BY focal), 0)'), measured));
END
$$;
