-- What the checks share. They read only the copy of the input and the written tables, and trust nothing that the
-- worker computed. Their errors count cells, and never name one.

-- The columns of the source's copy that an argument named, in order.
CREATE OR REPLACE FUNCTION spatialdb_private.slots_of(finished spatialdb_private.run, argument text)
RETURNS TABLE (slot text, source_column text) LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT quote_ident(c ->> 'name'), c ->> 'column'
    FROM jsonb_array_elements(finished.inputs #> '{source,columns}') AS c WHERE c ->> 'argument' = argument
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.slot_of(finished spatialdb_private.run, argument text)
RETURNS text LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT slot FROM slots_of(finished, argument)
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.source_copy(finished spatialdb_private.run)
RETURNS text LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT staged((finished.inputs #>> '{source,staging}')::bigint)
$$;

-- NULL if the result has no such part.
CREATE OR REPLACE FUNCTION spatialdb_private.written_table(finished spatialdb_private.run, part text)
RETURNS text LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT format('spatialdb_results.%I', t.table_name) FROM result_table AS t
    WHERE t.name = finished.name AND t.part = written_table.part
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.grid_srid(finished spatialdb_private.run)
RETURNS integer LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT postgis_typmod_srid(atttypmod) FROM pg_attribute
    WHERE attrelid = written_table(finished, '')::regclass AND attname = 'geom'
$$;

-- An expression for a coordinate of the grid's projection, counted in cells.
CREATE OR REPLACE FUNCTION spatialdb_private.in_cells(finished spatialdb_private.run, coordinate text)
RETURNS text LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT format('%s%s / %L::float8', coordinate, ' * ' || nullif(metres_per_unit(grid_srid(finished)), 1) || '::float8',
                  (finished.parameters ->> 'cell_size')::float8)
$$;

-- A select list that gives a record's cell: its column as east, and its row as north.
CREATE OR REPLACE FUNCTION spatialdb_private.cell_of_record(finished spatialdb_private.run)
RETURNS text LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT string_agg(format('floor(%s)::bigint AS %s', in_cells(finished,
               CASE WHEN grid_srid(finished) = (finished.inputs #>> '{source,srid}')::integer THEN axis
                    ELSE format('ST_%s(ST_Transform(ST_Point(x, y, srid), %s))', axis, grid_srid(finished)) END), name), ', ')
    FROM (VALUES ('x', 'east'), ('y', 'north')) AS axes(axis, name)
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.analysed(query text)
RETURNS text LANGUAGE plpgsql SET search_path FROM CURRENT SET default_statistics_target = 5 AS $$
DECLARE
    scratch text := materialise(query);
BEGIN
    EXECUTE format('ANALYZE %s', scratch);
    RETURN scratch;
END
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.refuse_any(query text, fault text)
RETURNS void LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    faulty bigint;
BEGIN
    EXECUTE format('SELECT count(*) FROM (%s) AS faulty', query) INTO faulty;
    IF faulty > 0 THEN
        PERFORM fail('SD009', format('the recount in SQL found %s %s', counted(faulty, 'cell'), fault),
                     'Nothing was written. If the source is not in the grid''s projection, transform it in the source '
                     'query. Otherwise this is a fault of spatialdb: report it.');
    END IF;
END
$$;
