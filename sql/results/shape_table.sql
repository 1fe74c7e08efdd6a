CREATE OR REPLACE FUNCTION spatialdb_private.part_table(name text, part text)
RETURNS text LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT name || CASE WHEN part <> '' THEN '_' || part ELSE '' END
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.require_free_table(name text, part text)
RETURNS void LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT fail('SD005', format('table %L is already part of another result', part_table(name, part)), 'Choose another name.')
    WHERE to_regclass(format('spatialdb_results.%I', part_table(name, part))) IS NOT NULL
      AND NOT EXISTS (SELECT FROM result_table AS t
                      WHERE t.table_name = part_table(require_free_table.name, require_free_table.part)
                        AND t.name = require_free_table.name)
$$;

-- Gives an existing table the wanted columns. One that keeps its name and type is untouched, with the views on it.
CREATE OR REPLACE FUNCTION spatialdb_private.reshape_table(target regclass, columns jsonb)
RETURNS void LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    changes text;
    dependants text;
BEGIN
    WITH wanted AS (SELECT c ->> 'name' AS name, plain_type(c ->> 'type') AS type, place
                    FROM jsonb_array_elements(columns) WITH ORDINALITY AS listed(c, place)),
         present AS (SELECT attname::text AS name, format_type(atttypid, atttypmod) AS type FROM pg_attribute
                     WHERE attrelid = target AND attnum > 0 AND NOT attisdropped)
    SELECT string_agg(CASE WHEN w.name IS NULL THEN format('DROP %I', p.name) ELSE format('ADD %I %s', w.name, w.type) END,
                      ', ' ORDER BY w.place NULLS FIRST)
    INTO changes FROM wanted AS w FULL JOIN present AS p
        ON p.name = w.name AND lower(replace(p.type, ')', ',0)')) IN (lower(w.type), lower(replace(w.type, ')', ',0)')))
    WHERE w.name IS NULL OR p.name IS NULL;
    IF changes IS NOT NULL THEN
        EXECUTE format('ALTER TABLE %s %s', target, changes);
    END IF;
EXCEPTION WHEN dependent_objects_still_exist THEN
    GET STACKED DIAGNOSTICS dependants = PG_EXCEPTION_DETAIL;
    PERFORM fail('SD005', format('the columns of %s would change, but %s', target, dependants),
                 'Drop what depends on them, or use another name.');
END
$$;

-- Index names hold a space, so that they can never take a table's name.
CREATE OR REPLACE FUNCTION spatialdb_private.index_table(target regclass, table_id bigint, key text[])
RETURNS void LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_constraint WHERE conrelid = target AND contype = 'p') THEN
        EXECUTE format('ALTER TABLE %s ADD CONSTRAINT %I PRIMARY KEY (%s)', target, 'key ' || table_id,
                       (SELECT string_agg(quote_ident(k), ', ') FROM unnest(key) AS k));
    END IF;
    IF column_type(target, 'geom') IS NOT NULL AND to_regclass(format('spatialdb_results.%I', 'geom ' || table_id)) IS NULL THEN
        EXECUTE format('CREATE INDEX %I ON %s USING gist (geom)', 'geom ' || table_id, target);
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.drop_outdated_key(target regclass, key text[])
RETURNS void LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    outdated pg_constraint;
    column_name text;
BEGIN
    SELECT * INTO outdated FROM pg_constraint WHERE conrelid = target AND contype = 'p'
      AND conkey <> ARRAY(SELECT attnum FROM unnest(key) WITH ORDINALITY AS k(name, place)
                          JOIN pg_attribute ON attrelid = target AND attname = name ORDER BY place);
    IF FOUND THEN
        EXECUTE format('ALTER TABLE %s DROP CONSTRAINT %I', target, outdated.conname);
    END IF;
    FOR column_name IN SELECT attname FROM pg_attribute
                       WHERE attrelid = target AND attnum > 0 AND attnotnull AND attname <> ALL (key) LOOP
        EXECUTE format('ALTER TABLE %s ALTER %I DROP NOT NULL', target, column_name);
    END LOOP;
END
$$;
