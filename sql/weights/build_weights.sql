CREATE OR REPLACE FUNCTION spatialdb_private.kernel_names()
RETURNS text[] LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT ARRAY['uniform', 'triangular', 'epanechnikov', 'quartic', 'bisquare', 'tricube', 'gaussian']
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.check_build_options(name text, options jsonb)
RETURNS void LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    rule text := options ->> 'rule';
    decay text := options ->> 'decay';
    by_contact boolean := rule IN ('queen', 'rook', 'bishop');
BEGIN
    PERFORM require_name(name), require_style(options ->> 'style'),
        require_choice('rule', rule, ARRAY['queen', 'rook', 'bishop', 'knn', 'radius', 'delaunay', 'gabriel', 'relative', 'influence', 'block']),
        require_choice('decay', decay, ARRAY['none', 'inverse', 'exponential', 'border', 'border_share', 'gravity'] || kernel_names()),
        require_choice('ties', options ->> 'ties', ARRAY['id', 'all']),
        require_choice('missing', options ->> 'missing', ARRAY['error', 'drop']);
    PERFORM require(value::float8 < 'Infinity' AND (value::float8 > 0 OR (value::float8 = 0 AND key IN ('tolerance', 'min_radius'))),
                    format('%s cannot be %s', key, value), 'Give a positive, finite number.')
    FROM jsonb_each_text(options)
    WHERE key IN ('k', 'radius', 'min_radius', 'tolerance', 'power', 'border_power', 'bandwidth', 'cutoff') AND value IS NOT NULL;
    -- An argument that would be ignored is a mistake worth stopping for.
    PERFORM require(applies, format('%s does not apply to rule %L with decay %L', argument, rule, decay), remedy)
    FROM (VALUES ('k', rule = 'knn', 'Use rule => ''knn''.'),
                 ('radius', rule = 'radius', 'Use rule => ''radius'', or cutoff to shorten the links of another rule.'),
                 ('min_radius', rule = 'radius', 'Use rule => ''radius''.'),
                 ('block', rule = 'block', 'Use rule => ''block''.'),
                 ('tolerance', by_contact, 'It is for queen, rook and bishop.'),
                 ('power', decay IN ('inverse', 'exponential', 'gravity'), 'It is for inverse, exponential and gravity.'),
                 ('border_power', decay = 'gravity', 'Use decay => ''gravity''.'),
                 ('bandwidth', decay = ANY (kernel_names() || 'exponential'::text), 'It is for kernels and exponential.')
    ) AS usage(argument, applies, remedy) WHERE options ->> argument IS NOT NULL;
    PERFORM require(rule <> 'knn' OR options ->> 'k' IS NOT NULL, 'rule ''knn'' needs k', 'Give the number of neighbours: k => 5.'),
        require(rule <> 'block' OR options ->> 'block' IS NOT NULL, 'rule ''block'' needs block', 'Name the column that holds the region.'),
        require(rule IN ('queen', 'rook') OR decay NOT IN ('border', 'border_share', 'gravity'),
                format('decay %L needs shared borders', decay), 'Use rule queen or rook.');
END
$$;

-- Turns the pairs of a rule into raw links. Links of weight 0 are left out, and the warning counts them.
CREATE OR REPLACE FUNCTION spatialdb_private.weigh_pairs(pairs text, units text, plan jsonb, options jsonb, OUT links text, OUT warning text)
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    weightless bigint;
BEGIN
    IF options ->> 'decay' = 'none' AND options ->> 'cutoff' IS NULL THEN
        links := format('(SELECT focal, neighbour, 1::float8 AS weight FROM %s) AS links', pairs);
        RETURN;
    END IF;
    links := decayed_links(pairs, units, plan, options);
    EXECUTE format('DELETE FROM %s WHERE weight = 0', links);
    GET DIAGNOSTICS weightless = ROW_COUNT;
    warning := CASE WHEN weightless > 0 THEN format('Left out %s to which decay %L gives no weight.',
                                                    counted(weightless, 'link'), options ->> 'decay') END;
END
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.build_from_copy(name text, plan jsonb, options jsonb)
RETURNS spatialdb.weights_summary LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT
SET jit = off SET work_mem = '128MB' SET maintenance_work_mem = '256MB' SET min_parallel_table_scan_size = '1MB' AS $$
DECLARE
    shapes text := seal_staging((plan ->> 'staging')::bigint);
    rule text := options ->> 'rule';
    cautions text[];
    units text;
    pairs text;
    weighed record;
    contact_cautions text[];
BEGIN
    PERFORM check_build_options(name, options), reserve_weights(name, caller());
    plan := check_copy(plan, options ->> 'missing');
    cautions := ARRAY(SELECT jsonb_array_elements_text(plan -> 'warnings'));
    units := units_of_copy(plan);
    IF rule IN ('queen', 'rook', 'bishop') THEN
        SELECT * INTO pairs, contact_cautions FROM contiguous_pairs(plan, options);
    ELSIF rule = 'block' THEN
        pairs := block_pairs(shapes);
    ELSE
        SELECT * INTO pairs, options FROM point_pairs(units, plan, options);
    END IF;
    IF rule NOT IN ('queen', 'rook', 'bishop', 'block') OR options ->> 'decay' <> 'none' OR options ->> 'tolerance' IS NOT NULL THEN
        cautions := cautions || distance_warning((plan ->> 'srid')::integer);
    END IF;
    SELECT * INTO weighed FROM weigh_pairs(pairs, units, plan, options);
    RETURN store_weights(name, units, weighed.links, jsonb_build_object(
        'rule', rule, 'style', options -> 'style', 'parameters', options, 'id_column', plan -> 'id_column', 'srid', plan -> 'srid',
        'warnings', cautions || contact_cautions || weighed.warning),
        CASE WHEN rule IN ('queen', 'rook', 'bishop') THEN shapes END);
END
$$;

-- Text ids are compared byte by byte, so that "ties go by id" means the same on every server.
CREATE OR REPLACE FUNCTION spatialdb_private.ordered_id(copy text, column_name text DEFAULT 'id')
RETURNS text LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT quote_ident(column_name)
           || CASE WHEN column_type(copy, column_name) IN ('text', 'character varying') THEN ' COLLATE "C"' ELSE '' END
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.units_of_copy(plan jsonb)
RETURNS text LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT materialise(format('SELECT %s AS id, %s AS point FROM %s', ordered_id(copy),
        CASE WHEN column_type(copy, 'x') IS NOT NULL THEN format('ST_Point(x, y, %s)', (plan ->> 'srid')::integer)
             WHEN column_type(copy, 'geom') IS NULL THEN 'NULL::geometry'
             WHEN plan ->> 'shape' = 'POINT' THEN 'geom' ELSE 'ST_Centroid(geom)' END, copy))
    FROM staged((plan ->> 'staging')::bigint) AS copy
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.block_pairs(copy text)
RETURNS text LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    expected double precision;
BEGIN
    EXECUTE format('SELECT sum(size * (size - 1.0)) FROM (SELECT count(*) AS size FROM %s GROUP BY c1) AS blocks', copy) INTO expected;
    PERFORM check_limit('links', expected, 'Use smaller blocks.');
    RETURN materialise(format('SELECT a.id AS focal, b.id AS neighbour FROM %1$s AS a JOIN %1$s AS b ON a.c1 = b.c1 AND a.id <> b.id', copy));
END
$$;

CREATE OR REPLACE FUNCTION spatialdb.build_weights(
    name text, source text DEFAULT NULL, rule text DEFAULT 'queen', k integer DEFAULT NULL,
    radius double precision DEFAULT NULL, tolerance double precision DEFAULT NULL, decay text DEFAULT 'none',
    power double precision DEFAULT NULL, bandwidth double precision DEFAULT NULL, style text DEFAULT 'W',
    id text DEFAULT NULL, geom text DEFAULT NULL, block text DEFAULT NULL, ties text DEFAULT 'id',
    min_radius double precision DEFAULT NULL, cutoff double precision DEFAULT NULL,
    border_power double precision DEFAULT NULL, check_overlaps boolean DEFAULT NULL, missing text DEFAULT 'error')
RETURNS spatialdb.weights_summary LANGUAGE plpgsql AS $$
DECLARE
    options jsonb := jsonb_build_object(
        'source', source, 'rule', rule, 'k', k, 'radius', radius, 'tolerance', tolerance, 'decay', decay, 'power', power,
        'bandwidth', bandwidth, 'style', style, 'block', block, 'ties', ties, 'min_radius', min_radius, 'cutoff', cutoff,
        'border_power', border_power, 'check_overlaps', check_overlaps, 'missing', missing);
    remedy text;
BEGIN
    PERFORM spatialdb_private.check_build_options(name, options);
    RETURN spatialdb_private.build_from_copy(name, spatialdb_private.copy_source(source, jsonb_build_object(
        'argument', 'source', 'id', 'required', 'id_column', id, 'geom_column', geom, 'keep_geometry', false,
        'geometry', CASE WHEN rule IN ('queen', 'rook', 'bishop') THEN 'shapes'
                         WHEN rule = 'block' AND decay = 'none' AND cutoff IS NULL THEN 'optional' ELSE 'points' END,
        'columns', CASE WHEN block IS NULL THEN '[]'
                        ELSE jsonb_build_array(jsonb_build_object('name', block, 'kind', 'label', 'argument', 'block')) END)), options);
-- Raised afresh, so that psql does not print the inner functions' call stack.
EXCEPTION WHEN SQLSTATE 'SD000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT;
    RAISE EXCEPTION USING ERRCODE = SQLSTATE, MESSAGE = SQLERRM, HINT = remedy;
END
$$;
COMMENT ON FUNCTION spatialdb.build_weights(text, text, text, integer, float8, float8, text, float8, float8, text, text,
                                            text, text, text, float8, float8, float8, boolean, text) IS
'Build a neighbour graph and its weights as spatialdb_weights.<name>. Distances are metres.
source: a table, a view or a SELECT query.
rule: queen, rook, bishop, knn, radius, delaunay, gabriel, relative, influence or block.
k: the number of neighbours, for knn.
radius: the longest link, inclusive, for radius. By default the smallest that leaves no island.
tolerance: the widest gap that still counts as contact, for queen, rook and bishop.
decay: none, inverse, exponential, border, border_share, gravity, or a kernel: uniform, triangular, epanechnikov, quartic (bisquare), tricube, gaussian.
power: a in 1/d^a and in exp(-a d/bandwidth), and the power of distance in gravity. 1 by default.
bandwidth: the scale of a kernel, by default each unit''s longest link; or of exponential, by default 1.
style: W (rows sum to 1), B (binary), C (all sum to n), U (all sum to 1), S (variance-stabilising) or raw.
id: the column that identifies a unit. By default the primary key, else id.
geom: the geometry column. By default the only one.
block: the column whose equal values make neighbours, for block.
ties: for knn, id breaks ties at the kth distance by id, and all keeps them all.
min_radius: links must be longer than this, for radius.
cutoff: leave out the links that are longer than this, whatever the rule.
border_power: the power of the border share in gravity. 1 by default.
check_overlaps: whether queen looks for overlapping shapes, which is slow. By default it does up to 20,000 units.
missing: error or drop, for rows without an id or a geometry.';
