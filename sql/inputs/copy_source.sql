-- One column of the copy, as {"name", "type", "expression"}. Kinds: number, label (text), key (keeps its type)
-- and variable (a number if it can be, else a label).
CREATE OR REPLACE FUNCTION spatialdb_private.copied_column(slot text, source_column jsonb, kind text, argument text)
RETURNS jsonb LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    source_type text := source_column ->> 'type';
    is_number boolean := source_type IN ('smallint', 'integer', 'bigint', 'numeric', 'real', 'double precision', 'boolean');
    copied_type text := CASE
        WHEN kind IN ('number', 'variable') AND is_number THEN 'double precision'
        WHEN kind = 'key' AND (is_number OR source_type IN ('character varying', 'uuid', 'date',
                               'timestamp with time zone', 'timestamp without time zone')) THEN source_type
        ELSE 'text' END;
BEGIN
    PERFORM require(source_type NOT IN ('geometry', 'geography') AND (is_number OR kind <> 'number')
                    AND (is_number OR kind <> 'variable' OR source_column ->> 'category' IN ('S', 'E')),
                    format('column %L, given as %s, has type %s', source_column ->> 'name', argument, source_type),
                    'Use a numeric column, or cast this one in the source query.');
    RETURN jsonb_build_object('name', slot, 'type', copied_type, 'expression', format(
        'source.%I%s::%s', source_column ->> 'name',
        CASE WHEN source_type = 'boolean' AND copied_type = 'double precision' THEN '::integer' END, copied_type));
END
$$;

-- Points travel as x, y and srid, which are much cheaper to copy and to read than geometries.
CREATE OR REPLACE FUNCTION spatialdb_private.copied_geometry(geometry_column jsonb, request jsonb)
RETURNS jsonb LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    postgis text := postgis_schema();
    shape text := format('source.%I::%s.geometry', geometry_column ->> 'name', postgis);
    centre text := CASE WHEN geometry_column ->> 'shape' = 'Point' THEN shape ELSE format(
        'CASE %1$s.GeometryType(%2$s) WHEN ''POINT'' THEN %2$s ELSE %1$s.ST_Centroid(%2$s) END', postgis, shape) END;
    is_points boolean := request ->> 'geometry' = 'points';
BEGIN
    RETURN (SELECT jsonb_agg(jsonb_build_object('name', name, 'type', type, 'expression', expression))
            FROM (VALUES
                ('x', 'double precision', format('%s.ST_X(%s)', postgis, centre), is_points),
                ('y', 'double precision', format('%s.ST_Y(%s)', postgis, centre), is_points),
                ('srid', 'integer', coalesce(geometry_column ->> 'srid', format('%s.ST_SRID(%s)', postgis, shape)), true),
                ('geom', 'geometry',
                 CASE WHEN geometry_column ->> 'shape' ~ '(Point|String|Polygon)$' THEN shape
                      ELSE format('%s.ST_Force2D(%s)', postgis, shape) END,
                 NOT is_points OR (request ->> 'keep_geometry')::boolean)
            ) AS copied(name, type, expression, wanted) WHERE wanted);
END
$$;

-- Resolves a request against the source's columns. The request holds:
--   argument                 the input's name in messages
--   id, id_column            none | optional | required | repeated, and the column if the caller named it
--   weights_id               the id column of the weights, as a fallback
--   geometry, geom_column    none | optional | points | shapes, and the column if the caller named it
--   keep_geometry            whether points keep their shapes too
--   by                       the column that splits the rows into groups
--   columns                  [{"name", "kind", "argument", "nullable"}, ...]
CREATE OR REPLACE FUNCTION spatialdb_private.plan_copy(columns jsonb, request jsonb)
RETURNS jsonb LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    input text := request ->> 'argument';
    id_column jsonb := find_id(columns, request);
    geometry_column jsonb := find_geometry(columns, request);
    copied jsonb := '[]';
    wanted jsonb;
BEGIN
    IF id_column IS NOT NULL THEN
        copied := copied || (copied_column('id', id_column, 'key', 'id') || jsonb_build_object('column', id_column ->> 'name'));
    END IF;
    IF request ? 'by' THEN
        copied := copied || (copied_column('by', find_column(columns, request ->> 'by', 'by', input), 'key', 'by')
                             || jsonb_build_object('column', request ->> 'by'));
    END IF;
    FOR wanted IN SELECT jsonb_array_elements(request -> 'columns') LOOP
        copied := copied || (wanted || jsonb_build_object('column', wanted ->> 'name') || copied_column(
            'c' || jsonb_array_length(copied), find_column(columns, wanted ->> 'name', wanted ->> 'argument', input),
            wanted ->> 'kind', wanted ->> 'argument'));
    END LOOP;
    IF geometry_column IS NOT NULL THEN
        copied := copied || copied_geometry(geometry_column, request);
    END IF;
    RETURN request || jsonb_build_object('columns', copied, 'id_column', id_column ->> 'name');
END
$$;

-- Copies what the request needs into a staging table, and returns the plan with the table's number.
CREATE OR REPLACE FUNCTION spatialdb_private.copy_source(source text, request jsonb)
RETURNS jsonb LANGUAGE plpgsql SET jit = off AS $$
DECLARE
    clause text := spatialdb_private.source_clause(request ->> 'argument', source);
    plan jsonb := spatialdb_private.plan_copy(spatialdb_private.source_columns(request ->> 'argument', source), request);
    staging bigint := spatialdb_private.open_staging(plan -> 'columns');
BEGIN
    EXECUTE format('INSERT INTO %s SELECT %s FROM %s AS source', spatialdb_private.staged(staging),
                   (SELECT string_agg(c ->> 'expression', ', ') FROM jsonb_array_elements(plan -> 'columns') AS c), clause);
    RETURN plan || jsonb_build_object('staging', staging);
END
$$;
